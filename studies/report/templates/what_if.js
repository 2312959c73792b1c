// "What if": sliders for the variables, and the predictions that follow them.

const BAND = 1.96;

function coordinatesOf(variable, value) {
  if (variable.values) return variable.points[variable.values.indexOf(value)];
  const [from, to] = variable.ends;
  return [from + (to - from) * shareOf(variable, value)];
}

function shareOf({ low, high, log }, value) {
  return log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

// The decimals of a variable without a step, as `setting` in digits.py has them.
function placesOf({ low, high }, value) {
  return Math.min(100, 2 - Math.floor(Math.log10(low > 0 ? Math.min(high - low, value) : high - low)));
}

// The nearest value that can be made.
function snapped({ low, high, step }, value) {
  const steps = Math.min(Math.round((value - low) / step), Math.floor((high - low) / step + 1e-9));
  return step ? Number((low + Math.max(0, steps) * step).toPrecision(12)) : Math.min(high, Math.max(low, value));
}

// The nearest row of a flat table of points, and how far it is.
function nearestOf(table, point) {
  let [nearest, least] = [-1, Infinity];
  for (let row = 0; row * point.length < table.length; row++) {
    const sum = point.reduce((sum, each, i) => sum + (each - table[row * point.length + i]) ** 2, 0);
    if (sum < least) [nearest, least] = [row, sum];
  }
  return [nearest, Math.sqrt(least)];
}

function startWhatIf(data) {
  const program = { steps: data.steps, tables: data.tables.map((each) => floatsOf(each)) };
  const [runs, sample] = [data.runs, data.sample].map((each) => floatsOf(each, Float32Array));
  const keyOf = (numbers) => numbers.map((each) => Number(each).toPrecision(11)).join();
  const listed = new Map(data.listed.map((each) => [keyOf(each.x), each]));
  const section = document.getElementById("what-if");
  const rowsOf = (id) => [...section.querySelectorAll(`#${id} tbody tr`)];
  const design = new Map();
  let start;

  // Everything that the page shows of a design.
  function predict(given) {
    const inputs = (values) => data.variables.map((each) => (each.is_text ? each.values.indexOf(values.get(each.name)) : Number(values.get(each.name))));
    const first = stepsAt(program, inputs(given));
    const absent = data.variables.filter(({ inactive }) => inactive && first(inactive));
    const values = new Map([...given, ...absent.map(({ name, idle }) => [name, idle])]);
    const x = inputs(values);
    const point = data.variables.flatMap((variable) => coordinatesOf(variable, values.get(variable.name)));
    const own = listed.get(keyOf(x));
    const [nearRemark, nearIsImpossible] = data.remarks[data.remark_of[nearestOf(sample, point)[0]]] ?? [];
    const isAllowed = data.conditions.every(({ kind, step }) => kind !== "rule" || first(step) <= 0);
    const isImpossible = !own && nearIsImpossible;

    const outputs = data.outputs.map(({ step, std, tolerance, is_share, is_exact }, i) => {
      if (own) return { value: own.y[i] ?? NaN, std: own.std?.[i] ?? 0, tolerance: 0 };
      const value = is_exact || (isAllowed && !isImpossible) ? first(step) : NaN;
      return { value, std: std ? Math.max(0, first(std)) : 0, tolerance: tolerance * (is_share ? Math.abs(value) : 1) || 0 };
    });
    // How a step moves when each surface in turn is off by some amount.
    const surfaces = data.outputs.flatMap(({ step, is_fitted }, i) => (is_fitted ? [{ step, ...outputs[i] }] : []));
    const moved = (which, by) => stepsAt(program, x, surfaces.map((each) => [each.step, each.value + (each === which ? by : 0)]));
    const [centre, up] = [moved(), surfaces.map((each) => moved(each, each.std))];
    const far = surfaces.map((each) => moved(each, BAND * each.std + each.tolerance));
    const spread = (step, shifted) => Math.hypot(...shifted.map((each) => each(step) - centre(step) || 0));
    data.outputs.forEach(({ step, is_fitted }, i) => {
      if (!is_fitted && !own) outputs[i].std = spread(step, up);
    });
    const shown = stepsAt(program, x, data.outputs.map(({ step }, i) => [step, outputs[i].value]));
    const conditions = data.conditions.map(({ step }) => ({ margin: shown(step), isClose: Math.abs(shown(step)) < spread(step, far) }));

    const beyond = data.variables
      .filter(({ name, sampled, values: levels }) => {
        const value = values.get(name);
        return sampled && (levels && typeof value === "string" ? !sampled.includes(value) : value < sampled[0] || value > sampled[1]);
      })
      .map(({ label }) => label);
    for (const { names, weights, level, tolerance, is_log } of data.ties) {
      const total = names.reduce((sum, name, i) => sum + weights[i] * (is_log ? Math.log(values.get(name)) : values.get(name)), 0);
      if (!(Math.abs(total - level) <= tolerance)) beyond.push(`the tie of ${names.join(" and ")}`);
    }
    if (runs.length && nearestOf(runs, point)[1] > data.reach) beyond.push(data.far);
    const remark = own ? own.remark : nearRemark && `Of a similar design: ${nearRemark}`;
    const warnings = [
      isAllowed ? "" : "This design breaks a rule.",
      beyond.length && !own?.run ? `Extrapolated: beyond the runs in ${beyond.join(", ")}. The error can be larger than the band.` : "",
      isAllowed && isImpossible ? "It has no prediction: it may be impossible to build." : "",
      isAllowed ? remark : "",
    ];
    return { outputs, conditions, run: own?.run, absent: absent.map(({ name }) => name), warnings: warnings.filter(Boolean) };
  }

  function show() {
    const { outputs, conditions, run, absent, warnings } = predict(design);
    document.getElementById("what-if-source").textContent = run ?? "Predicted";
    rowsOf("what-if-variables").forEach((row, i) => {
      for (const input of row.querySelectorAll("input, select")) input.disabled = absent.includes(data.variables[i].name);
    });
    rowsOf("what-if-outputs").forEach((row, i) => {
      const { digits, sign, is_exact } = data.outputs[i];
      const { value, std, tolerance } = outputs[i];
      const [, shown, band, change] = row.cells;
      const error = Math.max(std, tolerance);
      Object.assign(row.dataset, { value, std });
      shown.replaceChildren();
      element(shown, run || is_exact ? "b" : "i", within(value, error, digits));
      const ends = [-1, 1].map((side) => within(value + side * BAND * std, error, digits));
      band.textContent = is_exact ? "exact" : ends[0] === ends[1] ? "" : ends.join(" to ");
      const difference = value - start[i].value;
      const isChanged = Math.abs(difference) > Math.max(tolerance, 1e-6 * Math.abs(value));
      change.textContent = isChanged ? (difference > 0 ? "+" : "−") + within(Math.abs(difference), error, 2) : "";
      change.className = sign ? (sign * difference < 0 ? "better" : "worse") : "";
    });
    section.querySelectorAll("#what-if-conditions .tag").forEach((tag, i) => {
      const { margin, isClose } = conditions[i];
      tag.textContent = isNaN(margin) ? "unknown" : (margin <= 0 ? "met" : "broken") + (isClose ? ", but within the band" : "");
      tag.className = `tag ${isClose || isNaN(margin) ? "predicted" : margin <= 0 ? "good" : "bad"}`;
    });
    const list = document.getElementById("what-if-warnings");
    list.replaceChildren();
    for (const warning of warnings) element(list, "li", warning, "caution");
  }

  const setters = rowsOf("what-if-variables").map((row, i) => {
    const variable = data.variables[i];
    const { name, low, high, log, values } = variable;
    const [slider, box] = row.querySelectorAll("input, select");
    const set = (value) => {
      design.set(name, value);
      if (values) slider.selectedIndex = values.indexOf(value);
      else [slider.value, box.value] = [shareOf(variable, value), variable.step ? value : Number(value.toFixed(Math.max(0, placesOf(variable, value))))];
    };
    const change = (value) => {
      set(value);
      section.classList.add("moved");
      show();
    };
    if (values) {
      slider.onchange = () => change(values[slider.selectedIndex]);
      return set;
    }
    slider.oninput = () => {
      const value = log ? low * (high / low) ** slider.value : low + (high - low) * slider.value;
      const short = Number(value.toFixed(Math.max(0, placesOf(variable, value))));
      change(snapped(variable, variable.step ? value : short));
    };
    box.onchange = () => {
      change(box.value ? snapped(variable, box.valueAsNumber) : design.get(name));
      box.value = design.get(name); // with every digit that was typed
    };
    return set;
  });

  function startFrom(id) {
    const values = data.designs.find(([each]) => each === id)?.[1];
    section.hidden = !values; // it must not show another design under this one's name
    if (!values) return;
    setters.forEach((set, i) => set(values[i]));
    start = predict(design).outputs;
    section.classList.remove("moved");
    for (const each of section.querySelectorAll(".start")) each.textContent = id;
    show();
  }

  // Browsers differ in what they put back after Back, so the page keeps the design itself.
  const startId = () => section.querySelector(".start").textContent;
  const remember = () => history.replaceState({ ...history.state, whatIf: [startId(), [...design.values()], section.classList.contains("moved")] }, "");
  const saved = history.state?.whatIf;
  addEventListener("pageshow", ({ persisted }) => {
    if (persisted || !saved) return;
    const [id, values, isMoved] = saved;
    const fits = ({ values: levels }, i) => (levels ? levels.includes(values[i]) : typeof values[i] === "number");
    if (id !== startId()) choose(id);
    if (!isMoved || !data.variables.every(fits)) return; // the file may have been written anew
    setters.forEach((set, i) => set(values[i]));
    section.classList.add("moved");
    show();
    remember();
  });
  section.addEventListener("change", remember);
  document.getElementById("what-if-reset").onclick = () => (startFrom(startId()), remember());
  addEventListener("chosen", ({ detail }) => (startFrom(detail), remember()));
  startFrom(data.designs[0][0]);
}

if (stored.content.what_if) startWhatIf(stored.content.what_if);
