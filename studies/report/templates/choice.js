// The design that the reader has chosen, on a front, in a table or from the menu, and its picture.

function choose(id) {
  dispatchEvent(new CustomEvent("chosen", { detail: id }));
}

// Side by side and at one scale.
function drawDesigns(pairs) {
  const solids = pairs.map(([, picture]) => picture.shapes && solidOf(picture.shapes));
  const drawable = solids.filter(Boolean);
  const whole = pairs[0][0].querySelector("canvas");
  const scale = Math.min(...drawable.map((solid) => scaleToFit(whole, solid)));
  const width = Math.max(...drawable.map(closeUpWidth));
  pairs.forEach(([figure, picture], i) => {
    const [whole, closeUp] = figure.querySelectorAll("canvas");
    const solid = solids[i];
    const size = solid?.box[1].map((high, axis) => high - solid.box[0][axis]);
    figure.querySelector("b").textContent = picture.title;
    figure.querySelector(".values").textContent = picture.values;
    figure.querySelector(".parts").textContent = solid
      ? `${size.map((each) => Number(each.toPrecision(3))).join(" × ")} mm; ${picture.parts}`
      : picture.problem;
    whole.hidden = !solid;
    closeUp.parentElement.hidden = !(solid && width > 0 && width < 0.6 * Math.max(...size));
    if (solid) drawWhole(whole, solid, picture.flows, scale);
    if (closeUp.parentElement.hidden) return;
    drawCloseUp(closeUp, solid, width);
    closeUp.nextElementSibling.textContent = `Close-up, ${Number(width.toPrecision(2))} mm wide`;
  });
}

function startPictures({ designs, baseline }) {
  const figures = document.querySelectorAll("#pictures figure");
  const [menu, preview] = ["menu-design", "preview"].map((id) => document.getElementById(id));
  function show(id) {
    const index = designs.findIndex((each) => each.id === id);
    const missing = { title: id, values: "", problem: "This page holds no picture of it. Export it to see it." };
    const picture = designs[index] ?? missing;
    menu.selectedIndex = index;
    drawDesigns([[figures[0], picture], ...(baseline ? [[figures[1], baseline]] : [])]);
    return picture;
  }
  // Where the picture is off the screen, a small copy shows in a corner.
  addEventListener("chosen", ({ detail }) => {
    const picture = show(detail);
    const { top, bottom } = figures[0].getBoundingClientRect();
    const copy = preview.querySelector("canvas").getContext("2d");
    copy.clearRect(0, 0, copy.canvas.width, copy.canvas.height);
    if (picture.shapes) copy.drawImage(figures[0].querySelector("canvas"), 0, 0, copy.canvas.width, copy.canvas.height);
    preview.querySelector("a").textContent = picture.title;
    preview.querySelector("small").textContent = picture.shapes ? picture.values : picture.problem;
    preview.hidden = bottom > 100 && top < innerHeight;
  });
  preview.onclick = () => (preview.hidden = true);
  menu.onchange = () => choose(designs[menu.selectedIndex].id);
  show(designs[0].id);
}

for (const button of document.querySelectorAll("button[data-design]")) {
  button.onclick = () => choose(button.dataset.design);
}
for (const frame of frames) {
  frame.addEventListener("drawn", () =>
    frame.on("plotly_click", ({ points }) => points[0].customdata && choose(points[0].customdata)),
  );
}
const profileMenu = document.getElementById("menu-profile");
if (profileMenu) {
  profileMenu.addEventListener("change", ({ isTrusted }) => isTrusted && choose(profileMenu.value));
  addEventListener("chosen", ({ detail }) => {
    if (profileMenu.value === detail || ![...profileMenu.options].some(({ value }) => value === detail)) return;
    profileMenu.value = detail;
    profileMenu.dispatchEvent(new Event("change"));
  });
}
if (stored.content.pictures) startPictures(stored.content.pictures);
