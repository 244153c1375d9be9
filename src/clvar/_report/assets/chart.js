// One series' past, baseline, forecast and band.

const RECENT_ROWS = 60;
const ROWS_FOR_EACH_STEP = 5;
const bandName = `${figure(100 * data.level, 6)}% band`;

/** The lines of a series in a recording, with null where a value is unknown. */
function linesOf(series, recording) {
  const { rows, steps } = recording;
  recording.numbers ??= unpack(recording.values);
  let at = series * (2 * rows + 3 * steps);
  const next = (length) =>
    Array.from(recording.numbers.subarray(at, (at += length)), (value) =>
      Number.isFinite(value) ? value * data.units[series] : null,
    );
  return { observed: next(rows), baseline: next(rows), point: next(steps), lower: next(steps), upper: next(steps) };
}

/** Enough digits to tell a series' values apart, and no more than the page holds. */
function digitsFor(values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const sizeOverRange = Math.max(-low, high) / (high - low);
  return Math.min(Math.max(4 + Math.floor(Math.log10(sizeOverRange) || 0), 5), 7);
}

function drawChart(series, recording, isWhole) {
  const plot = byId("chart");
  const { rows, steps, times, labels } = recording;
  const lines = linesOf(series, recording);
  const digits = digitsFor(lines.observed);
  const first = isWhole ? 0 : Math.max(rows - Math.max(RECENT_ROWS, ROWS_FOR_EACH_STEP * steps), 0);
  const [past, ahead] = [times.slice(first, rows), times.slice(rows)];
  const [observed, baseline] = [lines.observed.slice(first), lines.baseline.slice(first)];
  const has = (values) => values.some((value) => value !== null);
  const baselineName = data.treatments.baseline[series] ? "Baseline" : "Baseline (constant)";

  const tell = (row, entries) =>
    [
      `<b>${plain(labels[row])}</b>`,
      ...entries.filter(([, value]) => value !== null).map(([name, value]) => `${name}: ${figure(value, digits)}`),
    ].join("<br>");
  const line = (x, y, color, width, own) => ({ x, y, mode: "lines", line: { color, width }, hoverinfo: "skip", ...own });
  // The forecast and its band fan out from the last value.
  const fan = (values) => [observed.at(-1), ...values];
  const fanTimes = [past.at(-1), ...ahead];
  const isAlone = (value, i) => value !== null && observed[i - 1] == null && observed[i + 1] == null;
  const traces = [
    line(fanTimes, fan(lines.lower), colour("band"), 0),
    line(fanTimes, fan(lines.upper), colour("band"), 0, { fill: "tonexty", fillcolor: colour("band") }),
    line(past, baseline, colour("baseline"), 1.3),
    line(past, observed, colour("ink"), past.length > 400 ? 1 : 1.6, {
      mode: observed.some(isAlone) ? "lines+markers" : "lines",
      marker: { size: observed.map((value, i) => (isAlone(value, i) ? 4 : 0)), line: { width: 0 } },
      hoverinfo: "text",
      hovertext: observed.map((value, i) => tell(first + i, [["Observed", value], ["Baseline", baseline[i]]])),
    }),
    line(fanTimes, fan(lines.point), colour("accent"), 2),
    line(ahead, lines.point, colour("accent"), 2, {
      mode: "markers",
      marker: { color: colour("accent"), size: past.length > 200 ? 1 : 5 },
      hoverinfo: "text",
      hovertext: lines.point.map((value, i) =>
        tell(rows + i, [["Upper", lines.upper[i]], ["Forecast", value], ["Lower", lines.lower[i]]]),
      ),
    }),
  ];

  const axis = { gridcolor: colour("rule"), zeroline: false, automargin: true, autorange: true };
  const xaxis = { ...axis, showgrid: false, ticks: "outside", tickcolor: colour("rule"), linecolor: colour("rule") };
  xaxis.type = recording.axis === "date" ? "date" : "linear";
  if (recording.axis === "labels") {
    const every = Math.ceil(((times.length - first) * 150) / plot.clientWidth);
    xaxis.tickvals = times.slice(first).filter((_, i) => i % every === 0);
    xaxis.ticktext = xaxis.tickvals.map((row) => plain(shortened(labels[row], 18)));
  }
  const layout = plotLayout(plot, {
    height: plot.clientHeight,
    margin: { l: 10, r: 10, t: 10, b: 30 },
    xaxis,
    yaxis: { ...axis, exponentformat: "power", minexponent: 6, separatethousands: true },
    hovermode: "x",
    hoverdistance: 5,
    dragmode: isTouch ? false : "zoom",
  });
  Plotly.react(plot, traces, layout, { ...plotConfig, doubleClick: "autosize" });

  const entries = [
    [observed, "Observed", colour("ink")],
    [baseline, baselineName, colour("baseline")],
    [lines.point, "Forecast", colour("accent")],
    [lines.lower, bandName, colour("band"), "block"],
  ];
  byId("chart-key").replaceChildren(...entries.filter(([values]) => has(values)).map(([, ...entry]) => keyEntry(...entry)));
  byId("numbers").hidden = !steps;
  byId("numbers").lastElementChild.replaceChildren(
    table(
      ["Row", "Forecast", `${bandName}, from`, "to"],
      lines.point.map((_, i) => [labels[rows + i], ...[lines.point, lines.lower, lines.upper].map((values) => figure(values[i], digits))]),
    ),
  );
}
