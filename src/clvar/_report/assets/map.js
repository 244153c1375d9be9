// The map of links: a row for each source, and a column for each target.
// Only what is in view is drawn, so that it stays quick with thousands of series.

const MOST_MARKS = 4000;
const ROW_HEIGHT = 20;
const TALLEST_MAP = 520;
const FEWEST_IN_VIEW = 4;
// The pixels that a name needs across its line, and about how many along it by letter.
const NAME_ROOM = 10;
const LETTER_WIDTH = 7.2;

/** Rows by rank as leaders, and columns by their main source, so that groups show. */
function arrange() {
  const weights = new Map();
  for (const { source, strength } of links) weights.set(source, (weights.get(source) ?? 0) + strength ** 2);
  const rank = (series) => (isConfirmed(series) ? leaders.get(series).rank : leaders.size);
  const rows = [...weights.keys()].sort((a, b) => rank(a) - rank(b) || weights.get(b) - weights.get(a));
  const rowOf = new Map(rows.map((series, row) => [series, row]));
  const mainRow = new Map();
  for (const { source, target } of [...links.filter((link) => isConfirmed(link.source)), ...links]) {
    if (!mainRow.has(target)) mainRow.set(target, rowOf.get(source));
  }
  const columns = [...mainRow.keys()].sort((a, b) => mainRow.get(a) - mainRow.get(b));
  const columnOf = new Map(columns.map((series, column) => [series, column]));
  const marks = links.map((link) => ({ ...link, x: columnOf.get(link.target), y: rowOf.get(link.source) }));
  return { rows, columns, marks };
}

/** The part of an axis that is in view. Place i reaches from i - 0.5 to i + 0.5. */
class Span {
  constructor(series) {
    this.series = series;
    this.reset();
  }

  get length() {
    return this.end - this.start;
  }

  get isWhole() {
    return this.length > this.series.length - 1e-6;
  }

  reset() {
    this.set(-0.5, this.series.length - 0.5);
  }

  set(a, b) {
    const length = Math.min(Math.max(Math.abs(b - a), FEWEST_IN_VIEW), this.series.length);
    this.start = Math.min(Math.max((a + b - length) / 2, -0.5), this.series.length - 0.5 - length);
    this.end = this.start + length;
  }

  /** About the middle, unless the view is at the start, where the best leaders are. */
  resize(length) {
    const start = this.start < -0.49 ? -0.5 : (this.start + this.end - length) / 2;
    this.set(start, start + length);
  }

  holds(place) {
    return this.start <= place && place <= this.end;
  }

  axis(pixels, letters, title) {
    const room = pixels / this.length;
    const places = room < NAME_ROOM ? [] : [...this.series.keys()].filter((place) => this.holds(place));
    return {
      tickvals: places,
      ticktext: places.map((place) => plain(shortened(names[this.series[place]], letters))),
      tickfont: { size: Math.min(room, 12), color: colour("ink") },
      title: { text: places.length ? "" : `${count(Math.round(this.length))} ${title}: zoom in for names`, font: { size: 12 } },
      gridcolor: colour("wash"),
      linecolor: colour("rule"),
      mirror: true,
      zeroline: false,
    };
  }
}

function startMap() {
  byId("map-panel").hidden = false;
  const plot = byId("map");
  const { rows, columns, marks } = arrange();
  const [across, down] = [new Span(columns), new Span(rows)];
  const height = Math.min(Math.max(ROW_HEIGHT * rows.length, 80), TALLEST_MAP);
  // A few very strong links should not leave all the others pale.
  const darkest = marks[Math.floor(Math.min(marks.length, MOST_MARKS) / 20)].strength;
  const isFinding = (series) => !data.seeksLeaders || isConfirmed(series);
  const [rowTitle, columnTitle] = data.seeksLeaders ? ["leaders", "followers"] : ["sources", "targets"];
  let width;

  function describe({ source, target, strength }) {
    const [from, to] = [source, target].map((series) => plain(shortened(names[series], 40)));
    const status = leaders.has(source) ? ` (${leaders.get(source).status})` : "";
    return `From <b>${from}</b>${status}<br>to <b>${to}</b><br>Strength ${strength.toPrecision(2)}`;
  }

  function draw() {
    const letters = plot.clientWidth < 600 ? 12 : 22;
    const margin = (series) =>
      Math.max(30, 16 + LETTER_WIDTH * series.reduce((most, k) => Math.max(most, Math.min(names[k].length, letters)), 0));
    const left = margin(rows);
    width = Math.min(plot.clientWidth - left - 2, 4 * ROW_HEIGHT * columns.length + 120);
    const xaxis = { ...across.axis(width, letters, columnTitle), range: [across.start, across.end], side: "top", tickangle: -90 };
    const yaxis = { ...down.axis(height, letters, rowTitle), range: [down.end, down.start] };
    const top = xaxis.tickvals.length ? margin(columns) : 30;
    const inView = marks.filter(({ x, y }) => across.holds(x) && down.holds(y));
    const drawn = inView.slice(0, MOST_MARKS).reverse();
    const isWhole = across.isWhole && down.isWhole;
    const trace = {
      mode: "markers",
      x: drawn.map((mark) => mark.x),
      y: drawn.map((mark) => mark.y),
      customdata: drawn.map((mark) => mark.target),
      hovertext: drawn.map(describe),
      hoverinfo: "text",
      marker: {
        symbol: "square",
        size: Math.min(Math.max(0.9 * Math.min(width / across.length, height / down.length), 3), 22),
        color: drawn.map((mark) => colour(isFinding(mark.source) ? "accent" : "doubt")),
        opacity: drawn.map((mark) => 0.15 + 0.85 * Math.min(mark.strength / darkest, 1)),
        line: { width: 0 },
      },
    };
    const layout = plotLayout(plot, {
      height: height + top + 2,
      margin: { l: left, r: plot.clientWidth - left - width, t: top, b: 2 },
      xaxis,
      yaxis,
      hovermode: "closest",
      // A finger scrolls the page until the map is zoomed.
      dragmode: isWhole ? !isTouch && "zoom" : "pan",
    });
    byId("zoom-out").disabled = byId("zoom-reset").disabled = isWhole;
    byId("map-status").textContent = [
      drawn.length < inView.length
        ? `The ${count(drawn.length)} strongest of the ${count(inView.length)} links in view are drawn.`
        : `Links in view: ${count(drawn.length)}.`,
      isWhole ? (isTouch ? "" : "Drag a box to zoom in.") : "Drag to move.",
      `${isTouch ? "Tap" : "Click"} a mark to see the series in its column.`,
    ].join(" ");
    return Plotly.react(plot, [trace], layout, plotConfig);
  }

  /** The more crowded axis goes in first, so that both come to have room for names. */
  function zoom(factor) {
    const room = Math.min(width / across.length, height / down.length) * factor;
    across.resize(factor > 1 ? Math.min(across.length, width / room) : across.length / factor);
    down.resize(factor > 1 ? Math.min(down.length, height / room) : down.length / factor);
    draw();
  }

  function showAll() {
    across.reset();
    down.reset();
    draw();
  }

  byId("zoom-in").onclick = () => zoom(2);
  byId("zoom-out").onclick = () => zoom(0.5);
  byId("zoom-reset").onclick = showAll;
  const doubt = data.leaders.find((leader) => !isConfirmed(leader.series))?.status;
  if (rows.some(isConfirmed)) byId("map-key").append(keyEntry("From a confirmed leader", colour("accent"), "block"));
  if (doubt) byId("map-key").append(keyEntry(`From a leader that is ${doubt}`, colour("doubt"), "block"));
  whenWidthChanges(plot, draw);
  draw().then(() => {
    plot.on("plotly_click", ({ points }) => goTo(points[0].customdata));
    plot.on("plotly_relayout", () => {
      across.set(...plot.layout.xaxis.range);
      down.set(...plot.layout.yaxis.range);
      draw();
    });
  });
}

if (links.length) startMap();
