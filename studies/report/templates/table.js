// The table of designs: filtered by the parallel coordinates and by typing, sorted, downloaded.

const FIRST_ROWS = 12;
const MORE_ROWS = 200;

function element(parent, tag, text = "", className = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  if (className) child.className = className;
  return child;
}

// The twins of those in studies/analysis/digits.py.
function significant(value, digits) {
  const text = value.toPrecision(digits);
  return text.includes("e+") && Math.abs(value) < 1e7 ? String(Number(text)) : text;
}

function within(value, error, most) {
  if (!Number.isFinite(value)) return "–";
  if (!value) return "0";
  const [mantissa, exponent] = error.toExponential(1).split("e").map(Number);
  const digits = Math.floor(Math.log10(Math.abs(value))) - exponent + (mantissa < 3) + 1;
  return significant(value, error > 0 ? Math.max(1, Math.min(most, digits)) : most);
}

function isText(column) {
  return Boolean(column.levels) || typeof column.values[0] === "string";
}

function cellText(column, row) {
  const value = (column.shown ?? column.values)[row];
  if (value === null) return "–";
  if (column.levels) return column.levels[value];
  return column.digits ? within(value, column.std?.[row] ?? 0, column.digits) : String(value);
}

const COMPARISONS = {
  "<": (value, limit) => value < limit,
  "≤": (value, limit) => value <= limit,
  ">": (value, limit) => value > limit,
  "≥": (value, limit) => value >= limit,
  "=": (value, limit, shown) => value === limit || shown === limit,
};

// What was typed under a heading of numbers, as pairs of a sign and a number; null if it is no such thing.
function comparisonsIn(typed, unit) {
  const text = (unit ? typed.replace(/(\d\.?)\s*([^\d\s.,<>=≤≥])/g, "$1 $2").replace(/(\d\.?) (e[-+]?\d)/gi, "$1$2").replaceAll(` ${unit}`, " ") : typed)
    .replace(/[−–]/g, "-").replace(/<=|=</g, "≤").replace(/>=|=>/g, "≥").replace("==", "=")
    .replace(/(\d),(\d)/g, "$1.$2").trim();
  const NUMBER = String.raw`[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?`;
  const range = text.match(new RegExp(String.raw`^(${NUMBER})?\s*(?:\.\.\.?|…|to)\s*(${NUMBER})?$`, "i"));
  if (range && (range[1] || range[2])) {
    const ends = [Number(range[1] ?? -Infinity), Number(range[2] ?? Infinity)];
    return [["≥", Math.min(...ends)], ["≤", Math.max(...ends)]].filter(([, end]) => Number.isFinite(end));
  }
  if (new RegExp(`^${NUMBER}$`, "i").test(text)) return [["=", Number(text)]];
  const piece = new RegExp(String.raw`([<>≤≥=])\s*(${NUMBER})\s*(?:and|&|;)?\s*`, "gi");
  if (!text || text.replace(piece, "")) return null;
  return [...text.matchAll(piece)].map(([, sign, number]) => [sign, Number(number)]);
}

// A filter is a test of a row, and that test in words. Without a test, it was not understood.
function typedFilter(column) {
  const [text, name] = [column.input.value.trim(), column.name ?? column.label];
  if (!text) return;
  if (isText(column)) {
    return { test: (row) => cellText(column, row).toLowerCase().includes(text.toLowerCase()), words: `${name} holds "${text}"` };
  }
  const comparisons = comparisonsIn(text, unitOf(column));
  if (!comparisons) {
    return { words: `"${text}" under ${name} is not understood. Type <5, >=5, 4..6 or 5${unitOf(column) && `, in ${unitOf(column)}`}.` };
  }
  const holds = (row) => ([sign, limit]) => COMPARISONS[sign](column.values[row], limit, Number(cellText(column, row)));
  return {
    test: (row) => column.values[row] !== null && comparisons.every(holds(row)),
    words: `${name} ${comparisons.map((each) => each.join(" ")).join(" and ")} ${unitOf(column)}`.trim(),
  };
}

function draggedFilter(column, parallel) {
  const range = parallel.data?.[0].dimensions.find((each) => each.name === `${column.axis}`)
    ?.constraintrange;
  if (!range?.length) return;
  const ranges = Array.isArray(range[0]) ? range : [range];
  const inside = (value) => ranges.some(([low, high]) => low <= value && value <= high);
  const spans = column.levels?.filter((_, code) => inside(code)) ?? ranges.map((ends) => ends.map((end) => significant(end, 4)).join(" to "));
  return {
    test: (row) => inside(column.values[row]),
    words: `${column.name ?? column.label} ${spans.join(" or ")} ${unitOf(column)}`.trim(),
  };
}

function unitOf(column) {
  return (column.unit ?? "").slice(1, -1).replace(/^–$/, "");
}

// Leaves only these rows as lines. The axes keep their ranges, and what was dragged on them.
function drawOnly(rows, parallel) {
  const [whole] = unpacked(stored.content.figures.parallel).data;
  const ends = (values) => values.filter((x) => x !== null).reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity]);
  const dimensions = parallel.data[0].dimensions.map((dimension) => {
    const { values, range } = whole.dimensions[dimension.name];
    const [low, high] = range ?? ends(values);
    return { ...dimension, values: rows.map((row) => values[row]), range: low < high ? [low, high] : undefined };
  });
  const [cmin, cmax] = ends(whole.line.color);
  const line = { cmin, cmax, ...whole.line, color: rows.map((row) => whole.line.color[row]) };
  Plotly.restyle(parallel, { dimensions: [dimensions], line: [line] });
}

function startTable({ columns, csv }) {
  const [table, parallel, more, download] = ["selection", "parallel", "more", "download"].map((id) =>
    document.getElementById(id),
  );
  const everyRow = columns[0].values.map((_, row) => row);
  const status = columns[1];
  const alphabet = new Intl.Collator("en", { numeric: true });
  let selection, sorting, isFiltered, isPrinting, limit = FIRST_ROWS;
  const passing = (filters) => everyRow.filter((row) => filters.every((each) => each?.test?.(row) ?? true));

  function filterLines() {
    if (parallel.data) drawOnly(passing(columns.map(typedFilter)), parallel);
  }

  function select() {
    const typed = columns.map(typedFilter);
    const filters = [...typed, ...columns.map((column) => draggedFilter(column, parallel))].filter(Boolean);
    const words = (isRead) => filters.filter(({ test }) => Boolean(test) === isRead).map((each) => each.words);
    columns.forEach(({ input }, i) => input.setAttribute("aria-invalid", Boolean(typed[i] && !typed[i].test)));
    isFiltered = words(true).length > 0;
    document.getElementById("filters").textContent = isFiltered ? `(${words(true).join("; ")})` : "";
    document.getElementById("misread").textContent = words(false).join(" ");
    selection = passing(filters);
    download.disabled = !selection.length || words(false).length > 0;
    if (sorting) {
      const { column, sign } = sorting;
      const compare = isText(column)
        ? (a, b) => alphabet.compare(cellText(column, a), cellText(column, b))
        : (a, b) => column.values[a] - column.values[b];
      selection.sort((a, b) => sign * compare(a, b));
    }
    show();
  }

  function show() {
    const body = table.tBodies[0];
    body.replaceChildren();
    const rows = isPrinting && isFiltered ? selection : selection.slice(0, limit);
    for (const row of rows) {
      const [line, id] = [element(body, "tr"), columns[0].values[row]];
      const name = element(element(line, "td", "", "text"), designIds.has(id) ? "button" : "span", id);
      if (designIds.has(id)) [line.dataset.design, name.className] = [id, "link"];
      for (const column of columns.slice(1)) {
        const cell = element(line, "td", "", isText(column) ? "text" : "");
        const std = column.std?.[row];
        // A surface may claim no uncertainty, and its values are predicted all the same.
        const isPredicted = column.std && !status.values[row];
        element(cell, isPredicted ? "i" : "span", cellText(column, row));
        if (std) cell.title = `± ${within(std, std, 2)} (one standard deviation)`;
      }
    }
    document.getElementById("selected").textContent =
      `${selection.length} of ${everyRow.length} selected`;
    more.parentElement.style.display = selection.length > rows.length ? "" : "none";
    document.getElementById("shown").textContent = `The first ${limit} are shown.`;
    markRow();
  }

  // In place, so that a row which was chosen by the keyboard keeps the focus.
  function markRow() {
    for (const line of table.querySelectorAll("tr[data-design]")) {
      const isChosen = line.classList.toggle("chosen", line.dataset.design === designMenu.value);
      line.querySelector("button").setAttribute("aria-pressed", isChosen);
    }
  }

  function sortBy(column) {
    const sign = sorting?.column === column ? -sorting.sign : 1;
    sorting?.column.heading.removeAttribute("aria-sort");
    column.heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    sorting = { column, sign };
    select();
  }

  const headings = element(table.tHead, "tr");
  const filters = element(table.tHead, "tr", "", "filters");
  for (const column of columns) {
    column.heading = element(headings, "th", "", isText(column) ? "text" : "");
    const button = element(column.heading, "button", column.name ?? column.label);
    // The unit goes under the name, so that more columns fit.
    element(button, "small", column.unit ? ` ${column.unit}` : "");
    button.onclick = () => sortBy(column);
    column.input = element(element(filters, "td"), "input");
    column.input.size = 1;
    column.input.setAttribute("aria-label", `Filter ${column.label}`);
    column.input.autocomplete = "off";
    column.input.oninput = () => {
      select();
      filterLines();
    };
  }
  parallel.addEventListener("drawn", () => {
    parallel.on("plotly_restyle", select);
    select();
    if (isFiltered) filterLines();
  });
  addEventListener("chosen", markRow);
  for (const event of ["beforeprint", "afterprint"]) {
    addEventListener(event, () => {
      isPrinting = event === "beforeprint";
      show();
    });
  }
  more.onclick = () => {
    limit += MORE_ROWS;
    show();
  };
  document.getElementById("clear").onclick = () => {
    for (const column of columns) column.input.value = "";
    if (parallel.data && isFiltered) draw(parallel);
    select();
  };
  download.onclick = () => {
    const records = csv.match(/(?:[^"\n]|"[^"]*")*\n/g); // a line break within quotes ends none
    const lines = ["\ufeff", records[0], ...selection.map((row) => records[row + 1])];
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(lines, { type: "text/csv;charset=utf-8" }));
    link.download = `${fileName}-selection.csv`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  };
  select();
}

if (stored.content.table) startTable(unpacked(stored.content.table));
