// The one design that the page is about. Its menu holds it, and every section follows the event.

function choose(id) {
  if (!designIds.has(id)) return;
  designMenu.value = id;
  dispatchEvent(new CustomEvent("chosen", { detail: id }));
  rememberChoice();
}

function rememberChoice() {
  history.replaceState({ ...history.state, design: designMenu.value }, "");
}

// The markup comes from design.html, where all of the user's text was escaped.
function showTexts({ detail }) {
  const { designs, lines } = stored.content;
  const parts = document.createElement("template");
  parts.innerHTML = designs[designMenu.selectedIndex].map((line) => lines[line]).join("\n");
  const hadFocus = document.activeElement?.closest("[data-part]");
  for (const part of parts.content.children) {
    for (const place of document.querySelectorAll(`[data-part="${part.dataset.part}"]`)) {
      place.innerHTML = part.innerHTML;
    }
  }
  if (hadFocus) designMenu.focus({ preventScroll: true });
  for (const column of document.querySelectorAll("[data-column]")) {
    column.classList.toggle("chosen", column.dataset.column === detail);
  }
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
      ? `The drawn parts span ${size.map((each) => Number(each.toPrecision(3))).join(" × ")} mm; ${picture.parts}`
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
  function show() {
    const id = designMenu.value;
    const missing = { title: id, values: "", problem: "This page holds no picture of it. Export it to see it." };
    const picture = designs.find((each) => each.id === id) ?? missing;
    drawDesigns([[figures[0], picture], ...(baseline ? [[figures[1], baseline]] : [])]);
    for (const small of document.querySelectorAll(".brief canvas")) {
      const copy = small.getContext("2d");
      copy.clearRect(0, 0, small.width, small.height);
      if (picture.shapes) copy.drawImage(figures[0].querySelector("canvas"), 0, 0, small.width, small.height);
    }
  }
  addEventListener("chosen", show);
  show();
}

function startChoice() {
  addEventListener("chosen", showTexts);
  if (stored.content.pictures) startPictures(stored.content.pictures);
  designMenu.addEventListener("change", () => choose(designMenu.value));
  addEventListener("click", ({ target }) => choose(target.closest?.("[data-design]")?.dataset.design));
  addEventListener("hashchange", rememberChoice);
  // After Back or a reload. What other sections keep in the history must outlast the event.
  const { state } = history;
  if (state?.design !== designMenu.value) choose(state?.design);
  history.replaceState(state, "");
}

if (designMenu) startChoice();
