"use strict";
// Each .chart holds its numbers as JSON, and is drawn by the function that its "kind" names.
(() => {
  const { distance, acceptable, intolerable } = document.body.dataset;
  const COLOUR = { burst: "#b3261e", leak: "#1a5fa8" };
  const TARGET = { burst: "target", leak: "leak_target" };
  const VARIABLE = {
    model_error: "#8d99a8", depth: "#1a5fa8", depth_growth: "#e08a1e", length: "#2e9c8f",
    length_growth: "#9bd0c9", wall: "#7a5ea8", strength: "#c9b037", pressure: "#b3261e", profile: "#4f7d3a",
  };
  const TIER = { "required by rule": "#b3261e", intolerable: "#d9542b", "over target": "#e0a91e", "worth doing": "#1a5fa8" };
  const MODES = ["leak", "burst"];
  const FLOOR = 1e-10;
  const LINE_COLOURS = ["#1a5fa8", "#e08a1e", "#2e9c8f", "#7a5ea8", "#c9b037", "#4f7d3a", "#8d99a8"];
  const LABEL_PX = 20; // Two ranks that are drawn nearer than this would overprint.
  // A finger that is dragged over a chart must scroll the page, so there is no zoom where there may be one.
  const BY_TOUCH = matchMedia("(any-pointer: coarse), (max-width: 720px)").matches;

  // Plotly reads some HTML in its labels, so a user's text is escaped for it.
  const literal = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const floored = (values) => values.map((value) => (value === null ? null : Math.max(value, FLOOR)));
  const axis = (title, more) => ({ title: { text: title, standoff: 6 }, gridcolor: "#e6e9ee", zeroline: false, automargin: true, ...more });
  const yearAxis = (title, years) => axis(title, { dtick: Math.ceil((years.at(-1) - years[0] + 1) / 6), tickformat: "d", tickangle: 0 });

  function logAxis(title, values, more) {
    const known = values.filter((value) => value !== null);
    const low = Math.floor(Math.log10(Math.max(Math.min(...known), FLOOR)));
    const high = Math.max(Math.ceil(Math.log10(Math.max(...known, FLOOR))), low + 1);
    const range = [low - 0.15, high + 0.15];
    return axis(title, { type: "log", range, exponentformat: "power", minexponent: 0, dtick: high - low > 7 ? 2 : 1, ...more });
  }

  function bands() {
    const rows = [["acceptable", FLOOR / 10, +acceptable, "#e9f5eb"], ["ALARP", +acceptable, +intolerable, "#fdf7e3"], ["intolerable", +intolerable, 10, "#fbe9e7"]];
    const shapes = rows.map(([, y0, y1, fillcolor]) => ({ type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, fillcolor, line: { width: 0 }, layer: "below" }));
    const middles = [Math.log10(acceptable * FLOOR) / 2, Math.log10(acceptable * intolerable) / 2, Math.log10(intolerable) / 2];
    const annotations = rows.map(([text], i) => ({ text, xref: "paper", x: 1, xanchor: "left", y: middles[i], showarrow: false, textangle: 90, font: { color: "#5a6675" } }));
    return { shapes, annotations };
  }

  // A target changes at a zone's edge, or else halfway between two joints.
  function steps(x, targets, range, edges) {
    const points = [[range[0], targets[0]]];
    for (let i = 1; i < x.length; i++) {
      if (targets[i] === targets[i - 1]) continue;
      points.push([edges.find((edge) => x[i - 1] < edge && edge <= x[i]) ?? (x[i - 1] + x[i]) / 2, targets[i]]);
    }
    points.push([range[1], targets.at(-1)]);
    return { x: points.map((point) => point[0]), y: points.map((point) => point[1]) };
  }

  function riskTraces(joints, range, edges) {
    const text = joints.name.map((name, i) => `Joint ${literal(name)}, rank ${joints.rank[i]}`);
    return MODES.flatMap((mode) => [
      { name: mode, x: joints.x, y: floored(joints[`annual_${mode}`]), text, customdata: joints[`annual_${mode}`], mode: "markers",
        marker: { color: COLOUR[mode], size: 5.5, symbol: mode === "leak" ? "triangle-up-open" : "circle" },
        hovertemplate: `%{text}<br>${mode} %{customdata:.1e} a year<extra></extra>` },
      { name: `${mode} target`, ...steps(joints.x, joints[TARGET[mode]], range, edges), mode: "lines", hoverinfo: "skip",
        line: { color: COLOUR[mode], width: 1.4, dash: "dash", shape: "hv" } },
    ]);
  }

  function mapTraces(defects, hasClock) {
    const pick = (values, active) => values.filter((_, i) => defects.active[i] === active);
    const trace = (active, marker, name) => ({
      name, yaxis: "y2", mode: "markers", marker, showlegend: !active && defects.active.includes(0),
      x: pick(defects.x, active), y: pick(hasClock ? defects.hour.map((hour) => hour ?? -1) : defects.depth, active),
      text: pick(defects.name.map((joint, i) => `Joint ${literal(joint)}<br>${defects.depth[i]}% deep`), active),
      hovertemplate: `%{text}${active ? "" : ", repaired"}<extra></extra>`,
    });
    const depth = pick(defects.depth, 1);
    return [
      trace(0, { symbol: "x-thin", size: 5, line: { width: 1, color: "#8d99a8" } }, "repaired defect"),
      trace(1, { color: depth, size: depth.map((each) => 3.5 + each / 11), cmin: 0, cmax: 80, line: { width: 0 }, opacity: 0.9,
        colorscale: [[0, "#c9d6e4"], [0.3, "#f2c14e"], [0.6, "#d9542b"], [1, "#5c0a0a"]],
        colorbar: { title: { text: "depth, % wall", side: "right" }, len: 0.36, y: 0.16, x: 1, thickness: 9, outlinewidth: 0 } }),
    ];
  }

  const DRAW = {
    line({ joints, defects, range, edges }, width) {
      const hasClock = defects.hour.some((hour) => hour !== null);
      const margin = (range[1] - range[0]) / 100 || 1;
      const top = defects.hour.includes(null) ? -1.6 : -0.5;
      const around = axis("Clock position", { range: [12.5, top], tickvals: [-1, 0, 3, 6, 9, 12], ticktext: ["unknown", "12:00", "3:00", "6:00", "9:00", "12:00"] });
      const { shapes, annotations } = bands();
      const labelled = [];
      for (let rank = 1; rank <= 10; rank++) {
        const i = joints.rank.indexOf(rank), x = joints.x[i];
        if (i < 0 || labelled.some((other) => Math.abs(other - x) * (width - 140) <= LABEL_PX * (range[1] - range[0]))) continue;
        const y = Math.log10(Math.max(joints.annual_leak[i], joints.annual_burst[i], FLOOR));
        labelled.push(x);
        annotations.push({ text: `<b>${rank}</b>`, x, y, yshift: 11, showarrow: false });
      }
      return [[...riskTraces(joints, range, edges), ...mapTraces(defects, hasClock)], {
        xaxis: axis(`Distance, ${distance}`, { anchor: "y2", range: [range[0] - margin, range[1] + margin], tickformat: ",~f", nticks: Math.ceil(width / 110) }),
        yaxis: logAxis("Probability, a joint a year", [FLOOR, 1], { domain: [0.38, 1], showgrid: false }),
        yaxis2: { ...(hasClock ? around : axis("Depth, % wall", { rangemode: "tozero" })), domain: [0, 0.32] },
        margin: { l: 60, r: 60, t: 30, b: 40 }, shapes, annotations,
      }];
    },
    work({ year, title, unit, bars }) {
      const traces = bars.map(({ name, y }, i) => ({ name: literal(name), type: "bar", x: year, y, marker: { color: LINE_COLOURS[i] }, hovertemplate: "%{x}: %{y:,}" }));
      return [traces, { xaxis: yearAxis(title, year), yaxis: axis(literal(unit)), barmode: "stack", showlegend: bars.length > 1 }];
    },
    years(data) {
      const traces = MODES.flatMap((mode) => [["without", "no digs", "dot"], ["with", "plan", "solid"]].map(([plan, name, dash]) => ({
        name: `${mode}s, ${name}`, x: data.year, y: floored(data[`${mode}s_${plan}_plan`]), mode: "lines+markers", marker: { size: 4 },
        line: { color: COLOUR[mode], width: 1.6, dash }, hovertemplate: "%{x}: %{y:.2g}",
      })));
      return [traces, { xaxis: yearAxis(data.title, data.year), yaxis: logAxis("", traces.flatMap((trace) => trace.y)) }];
    },
    budgets(data) {
      const pick = (values, own) => values.filter((_, i) => data.is_the_plan[i] === own && data.x[i] !== null);
      const traces = MODES.flatMap((mode) => [false, true].map((own) => ({
        name: own ? `${mode}s, this plan` : `${mode}s`, x: pick(data.x, own), y: floored(pick(data[`${mode}s`], own)), mode: own ? "markers" : "lines",
        line: { color: COLOUR[mode], width: 1.6 }, marker: { color: COLOUR[mode], size: 9, symbol: "diamond" }, hovertemplate: "%{x:,}: %{y:.2g}",
      }))).filter((trace) => trace.x.length);
      return [traces, { xaxis: axis(literal(data.title), { rangemode: "tozero", nticks: 6 }), yaxis: logAxis("", traces.flatMap((trace) => trace.y)) }];
    },
    intervals({ interval_years: x, digs, yearly_cost_in_digs: cost, recommended, allowed }) {
      const color = x.map((_, i) => (recommended[i] ? "#2e7d4f" : allowed[i] ? "#8d99a8" : "#dfe3e9"));
      const traces = [
        { name: "digs", type: "bar", x, y: digs, width: 0.6, marker: { color }, hoverinfo: "x+y" },
        { name: "cost a year, in digs", x, y: cost, yaxis: "y2", mode: "lines+markers", line: { color: "#1d2733", width: 1.4 }, hoverinfo: "x+y" },
      ];
      const right = axis("Cost a year", { overlaying: "y", side: "right", rangemode: "tozero", showgrid: false, tickmode: "auto" });
      return [traces, { xaxis: yearAxis("Years between inspections", x), yaxis: axis("Digs"), yaxis2: right }];
    },
    route({ lines, digs }) {
      const traces = lines.map(({ name, x, y }) => ({ x, y, text: literal(name), mode: "lines", line: { color: "#5a6675", width: 2 }, showlegend: false, hovertemplate: "Line %{text}<extra></extra>" }));
      for (const [name, color] of Object.entries(TIER).reverse()) {
        const pick = (values) => values.filter((_, i) => digs.tier[i] === name);
        traces.push({ name, x: pick(digs.x), y: pick(digs.y), text: pick(digs.dig), mode: "markers", marker: { color, size: 9, line: { color: "#fff", width: 1 } }, hovertemplate: "Dig %{text}<extra></extra>" });
      }
      const annotations = lines.slice(0, 12).map(({ name, x, y }) => ({ text: literal(name), x: x.at(-1), y: y.at(-1), ax: 24, ay: -12, arrowhead: 0, arrowwidth: 1 }));
      // A degree of longitude is the shorter, by the cosine of the latitude.
      const scaleratio = 1 / Math.max(Math.cos((lines[0].y[0] * Math.PI) / 180), 0.05);
      return [traces, { xaxis: axis("Longitude"), yaxis: axis("Latitude", { scaleanchor: "x", scaleratio }), annotations }];
    },
    curves(data) {
      const traces = [], all = [];
      for (const mode of MODES) {
        const name = `${data.prefix}_${mode}`, best = data[name], errors = data[`${name}_se`], x = data.year;
        const quiet = { mode: "lines", hoverinfo: "skip", showlegend: false };
        if (errors) {
          const edge = (sign) => floored(best.map((value, i) => value + 2 * sign * errors[i]));
          traces.push({ ...quiet, name: `${mode}, less two standard errors`, x, y: edge(-1), line: { width: 0 } },
            { ...quiet, name: `${mode}, plus two standard errors`, x, y: edge(1), line: { width: 0 }, fill: "tonexty", fillcolor: `${COLOUR[mode]}44` },
            { ...quiet, name: `${mode}, by FORM`, x, y: floored(data[`${name}_form`]), line: { color: `${COLOUR[mode]}88`, width: 1, dash: "dot" } });
        }
        traces.push({ name: mode, x, y: floored(best), mode: "lines", line: { color: COLOUR[mode], width: 1.6 }, hovertemplate: "year %{x}: %{y:.1e}" });
        all.push(...best);
        const rupture = data[`${data.prefix}_rupture`];
        if (mode === "burst" && rupture.some((value, i) => value > best[i] / 100)) {
          traces.push({ name: "rupture", x, y: floored(rupture), mode: "lines", line: { color: "#1d2733", width: 1 }, hovertemplate: "year %{x}: %{y:.1e}" });
        }
        const target = data[TARGET[mode]];
        if (target) {
          traces.push({ ...quiet, name: `${mode} target`, showlegend: mode === "burst", x: [x[0], x.at(-1)], y: [target, target], line: { color: COLOUR[mode], width: 1, dash: "dash" } });
          all.push(target / 1.01);
        }
      }
      return [traces, { xaxis: axis("Years from the assessment's date"), yaxis: logAxis("", all) }];
    },
    alignment({ x, shift, lone, lone_shift }) {
      const traces = [
        { name: "paired", x, y: shift, mode: "lines", line: { color: COLOUR.leak, width: 1.4 }, hoverinfo: "x+y" },
        { name: "weld with no partner", x: lone, y: lone_shift, mode: "markers", marker: { color: COLOUR.burst, symbol: "x-thin-open", size: 7 }, hoverinfo: "x" },
      ];
      return [traces, { xaxis: axis(`Distance, ${distance}`, { tickformat: ",~f" }), yaxis: axis(`Odometer's gain, ${distance}`) }];
    },
    depths(data) {
      const top = Math.max(...data.old, ...data.new, 20) * 1.05;
      const traces = [
        { name: "no change", x: [0, top], y: [0, top], mode: "lines", line: { color: "#5a6675", width: 1, dash: "dash" }, hoverinfo: "skip" },
        { x: data.old, y: data.new, text: data.name.map(literal), mode: "markers", showlegend: false, marker: { color: COLOUR.leak, size: 4, opacity: 0.45 },
          hovertemplate: "Joint %{text}<br>%{x}% then, %{y}% now<extra></extra>" },
      ];
      return [traces, { xaxis: axis("Before, % wall", { range: [0, top] }), yaxis: axis("Now, % wall", { range: [0, top] }), showlegend: true }];
    },
    unity({ listed, measured, agrees, row, tolerance }) {
      const top = Math.max(...listed, ...measured, 20) * 1.1;
      const line = (shift, dash) => ({ x: [0, top], y: [shift, top + shift], mode: "lines", line: { color: "#5a6675", width: 1, dash }, hoverinfo: "skip", showlegend: false });
      const points = (agreement, name, color) => {
        const pick = (values) => values.filter((_, i) => agrees[i] === agreement);
        return { name, x: pick(measured), y: pick(listed), customdata: pick(row), mode: "markers", marker: { color, size: 7 },
          hovertemplate: "Row %{customdata}<br>%{y}% listed, %{x}% measured<extra></extra>" };
      };
      const traces = [line(0, "solid"), line(tolerance, "dash"), line(-tolerance, "dash"), points(true, "within tolerance", COLOUR.leak), points(false, "outside it", COLOUR.burst)];
      return [traces, { xaxis: axis("Measured, % wall", { range: [0, top] }), yaxis: axis("Listed, % wall", { range: [0, top] }), showlegend: true }];
    },
    rates({ x, rate, std, matched, name, unit }) {
      const trace = (kind, label, marker) => {
        const pick = (values) => values.filter((_, i) => matched[i] === kind);
        return { name: label, x: pick(x), y: pick(rate), customdata: pick(std), text: pick(name).map(literal), mode: "markers", marker,
          hovertemplate: `Joint %{text}<br>%{y} ± %{customdata} ${unit}<extra></extra>` };
      };
      const traces = [trace(0, "from its neighbours", { color: "#8d99a8", size: 4, symbol: "circle-open" }), trace(1, "matched", { color: VARIABLE.depth_growth, size: 4.5 })];
      return [traces, { xaxis: axis(`Distance, ${distance}`, { tickformat: ",~f" }), yaxis: axis(`Mean rate, ${unit}`, { rangemode: "tozero" }) }];
    },
    importance({ year, shares }) {
      const traces = Object.keys(VARIABLE).filter((name) => name in shares).map((name) => ({
        name: name.replace("_", " "), x: year, y: shares[name], stackgroup: "all", line: { width: 0 }, fillcolor: VARIABLE[name], hovertemplate: "%{y:.0%}",
      }));
      const legend = { font: { size: 10 }, itemwidth: 30, x: 1 };
      return [traces, { xaxis: axis("Years from the assessment's date"), yaxis: axis("", { range: [0, 1], tickformat: ".0%" }), legend, showlegend: true }];
    },
  };

  function draw(element) {
    const source = element.querySelector("script");
    if (!source || element.closest("details:not([open])")) return;
    const data = JSON.parse(source.textContent);
    source.remove();
    const [traces, layout] = DRAW[data.kind](data, element.clientWidth);
    const shared = {
      font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "#1d2733" },
      margin: { l: 40, r: 8, t: 28, b: 36 }, hovermode: "closest", dragmode: BY_TOUCH ? false : "zoom", legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    };
    Plotly.newPlot(element, traces, { ...shared, ...layout }, { displayModeBar: false, responsive: true });
  }

  // What a chart shows, as a table that a keyboard can reach. Its cells are set as text, so no name can be markup.
  function tabulate(details) {
    const { data, layout } = details.previousElementSibling;
    const plain = (text) => String(text ?? "").replaceAll("<br>", ", ").replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
    const addRow = (section, tag, texts) => section.insertRow().append(...texts.map((text) => Object.assign(document.createElement(tag), { textContent: plain(text) })));
    const frame = Object.assign(document.createElement("div"), { tabIndex: 0 });
    for (const trace of data.filter((each) => (each.name || each.hoverinfo !== "skip") && each.x.length)) {
      const table = frame.appendChild(document.createElement("table")), up = layout[trace.yaxis === "y2" ? "yaxis2" : "yaxis"];
      table.createCaption().textContent = plain(trace.name);
      addRow(table.createTHead(), "th", [layout.xaxis.title.text, up.title.text || "Value", ...(trace.text ? ["Of"] : [])]);
      const body = table.createTBody(), labels = (i) => (trace.text ? [Array.isArray(trace.text) ? trace.text[i] : trace.text] : []);
      trace.x.forEach((x, i) => addRow(body, "td", [x, trace.y[i] === FLOOR ? `${FLOOR} or less` : trace.y[i], ...labels(i)]));
    }
    details.append(frame);
  }

  document.addEventListener("toggle", ({ target }) => target.matches(".values[open]:not(:has(div))") && tabulate(target), true);
  const drawAll = () => document.querySelectorAll(".chart").forEach(draw);
  document.addEventListener("toggle", drawAll, true);
  document.addEventListener("charts-added", drawAll);
  drawAll();
})();
