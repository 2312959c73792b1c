"use strict";
// Draws each figure when it comes near the screen, and again when a menu or the design changes.

const source = document.getElementById("data");
const stored = JSON.parse(source.textContent);
const fileName = source.dataset.name.replace(/[^\p{L}\p{N}_-]+/gu, "_");
const frames = [...document.querySelectorAll(".figure")];
const drawn = new Set();
const designMenu = document.getElementById("menu-design");
const designIds = new Set([...(designMenu?.options ?? [])].map((option) => option.value));
const isNarrow = () => document.body.clientWidth < 520; // figures are then laid out for a phone
let hasWebGL;

// A copy, as plotly writes to what it is given, with the shared arrays in their places.
function unpacked(packed) {
  return JSON.parse(JSON.stringify(packed), (_, value) =>
    value && value.$ !== undefined ? stored.arrays[value.$] : value,
  );
}

function menusOf(frame) {
  const names = frame.dataset.menus.split(" ").filter(Boolean);
  return names.map((name) => document.getElementById(`menu-${name}`));
}

function explainNoWebGL(frame) {
  const what = frame.id === "parallel" ? "Parallel coordinates need" : "The 3-D view needs";
  const otherwise = frame.id === "parallel" ? "The table's own filters work" : "The pairs show";
  frame.className = "notice";
  frame.parentElement.style.minWidth = "";
  frame.style.height = "fit-content";
  frame.textContent = `${what} WebGL, which this browser lacks. ${otherwise} without it.`;
}

// Where the chosen design lies among a figure's points; undefined if those are not designs.
function placeOfChoice(traces) {
  const designs = traces.filter((trace) => trace.customdata);
  if (!designs.length || !designMenu) return;
  const id = designMenu.value;
  const trace = designs.find((each) => each.customdata.includes(id));
  const letters = [..."xyz"].filter((letter) => designs[0][letter]);
  const place = letters.map((letter) => [letter, trace ? [trace[letter][trace.customdata.indexOf(id)]] : []]);
  return { ...Object.fromEntries(place), name: `Chosen: ${id}` };
}

function markChoice({ data }) {
  const place = placeOfChoice(data);
  const marker = { color: "#1b7f4b", opacity: 0.45, size: place?.z ? 14 : 28 };
  if (place) data.unshift({ type: data[0].type, mode: "markers", hoverinfo: "skip", legendrank: 1001, marker, ...place });
}

function wrapped(text, pixels) {
  const line = new RegExp(`(.{1,${Math.floor(pixels / 7)}})(?: +|$)`, "g");
  return text.includes("<") ? text : text.replace(line, "$1<br>").replace(/<br>$/, "");
}

// On a phone, panels go under each other, and long titles take several lines.
function narrow(layout, width) {
  const axes = (letter) => Object.keys(layout).filter((key) => key.startsWith(`${letter}axis`)).map((key) => layout[key]);
  if (layout.grid) {
    const rows = axes("x").length;
    Object.assign(layout.grid, { rows, columns: 1, ygap: 0.4 });
    layout.height = 70 + 220 * rows;
    for (const axis of axes("y")) Object.assign(axis, { showticklabels: true, title: { ...layout.yaxis.title } });
  }
  for (const { title } of axes("x")) title.text = wrapped(title.text, width - 110);
  for (const { title } of axes("y")) title.text = wrapped(title.text, layout.grid ? 170 : layout.height - 180);
  layout.title.text = wrapped(layout.title.text, width);
  if (layout.title.text.includes("<br>")) [layout.margin.t, layout.title.pad.t] = [70, 20];
}

function draw(frame) {
  const choices = stored.content.figures[frame.id];
  const packed = menusOf(frame).reduce((from, menu) => from[menu.selectedIndex], choices);
  const lacking = { data: [], layout: { ...choices[0]?.layout, title: { text: "This page holds no curve of this design." } } };
  const figure = unpacked(packed ?? lacking);
  markChoice(figure);
  frame.wasNarrow = isNarrow();
  if (frame.wasNarrow) narrow(figure.layout, frame.clientWidth);
  frame.style.height = `${figure.layout.height}px`;
  const type = figure.data[0]?.type;
  if (type === "parcoords" || type === "scatter3d") {
    hasWebGL ??= Boolean(document.createElement("canvas").getContext("webgl"));
    if (!hasWebGL) return explainNoWebGL(frame);
  }
  const tools = { parcoords: [], scatter3d: ["zoom3d", "tableRotation", "resetCameraLastSave3d"] };
  drawn.add(frame);
  Plotly.newPlot(frame, figure.data, { ...figure.layout, width: frame.clientWidth }, {
    displaylogo: false,
    scrollZoom: false,
    // Listed one by one, so that no button can send a design to a website.
    modeBarButtons: [["toImage", ...(tools[type] ?? ["zoom2d", "pan2d", "resetScale2d"])]],
    toImageButtonOptions: { filename: `${fileName}-${frame.id}`, scale: 2 },
  }).then(() => {
    frame.on("plotly_click", ({ points }) => choose(points[0].customdata));
    frame.dispatchEvent(new Event("drawn"));
  });
}

function fitToFrames() {
  for (const frame of drawn) {
    const width = frame.clientWidth;
    if (!width || frame.layout.width === width) continue;
    if (frame.id !== "parallel" && (frame.wasNarrow || isNarrow())) draw(frame);
    else Plotly.relayout(frame, { width });
  }
}

document.body.classList.add("live");

const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      if (!drawn.has(target)) draw(target);
    }
  },
  { rootMargin: "400px" },
);
for (const frame of frames) {
  watcher.observe(frame);
  for (const menu of menusOf(frame)) if (menu !== designMenu) menu.addEventListener("change", () => draw(frame));
}
addEventListener("chosen", () => {
  for (const frame of drawn) {
    const place = placeOfChoice(frame.data);
    // Restyled and not redrawn, so that the reader's zoom stays.
    if (place) Plotly.restyle(frame, Object.fromEntries(Object.entries(place).map(([key, value]) => [key, [value]])), 0);
    else if (menusOf(frame).includes(designMenu)) draw(frame);
  }
});

let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(fitToFrames, 150);
});
addEventListener("beforeprint", () => {
  document.body.classList.add("printing");
  for (const template of document.querySelectorAll("details.short")) template.open = true;
  fitToFrames();
  frames.filter((frame) => !drawn.has(frame)).forEach(draw);
  // Paper cannot scroll, so a wide table is shrunk.
  for (const table of document.querySelectorAll(".scroll > table")) {
    table.style.setProperty("--fit", Math.min(1, table.parentElement.clientWidth / table.offsetWidth || 1));
  }
});
addEventListener("afterprint", () => {
  document.body.classList.remove("printing");
  fitToFrames();
});
