// The timelines. The x axis counts frames of the reference, so that renditions line up, and makes room for
// those frames of the page's own delivery that have no partner.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#1f66b8", "#b07400", "#25834a", "#8d45b5", "#c9501e", "#128080", "#b83a70", "#5c626b"];
const SEVERITIES = { fault: "#c42b2b", warning: "#a86500", note: "#6b7280" };
const PRINT_WIDTH = 680; // within the margins of A4 and of US Letter
const COLUMNS = 1200; // stretches drawn across the chart, each by its lowest and highest step

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

async function rising(text) {
  const numbers = new Int32Array(await inflate(text));
  for (let i = 1; i < numbers.length; i++) numbers[i] += numbers[i - 1];
  return numbers;
}

function unpack(line) {
  line.unpacked ??= (async () => {
    [line.positions, line.frames] = [await rising(line.positions), await rising(line.frames)];
    for (const each of line.series) [each.x, each.y] = [await rising(each.x), new Float32Array(await inflate(each.y))];
    return line;
  })();
  return line.unpacked;
}

// The index of the first number that is at least `value`, or of the last.
function search(numbers, value) {
  let [low, high] = [0, numbers.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (numbers[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

// As vqsuite/media/timecode.py.
function timecode(clock, frame) {
  if (!clock.fps) return `frame ${frame}`;
  const base = Math.max(Math.round(clock.fps), 1);
  let count = clock.gaps.reduce((sum, [before, lost]) => sum + (before <= frame ? lost : 0), clock.first + frame);
  if (clock.dropFrame) {
    const skipped = base / 15;
    const minute = 60 * base - skipped;
    const rest = count % (10 * minute + skipped);
    count += skipped * (9 * Math.floor(count / (10 * minute + skipped)) + Math.floor(Math.max(rest - skipped, 0) / minute));
  }
  const seconds = Math.floor(count / base);
  const [h, m, s, f] = [(seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60, count % base].map((part) =>
    String(Math.floor(part)).padStart(2, "0"),
  );
  return `${h}:${m}:${s}${clock.dropFrame ? ";" : ":"}${f}`;
}

const frameAt = (line, position) => line.frames[search(line.positions, position)];

// Plotly reads a few HTML tags in its labels.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// The steps to draw between two positions. Keeping each column's extremes keeps every spike.
function visibleSteps({ x, y }, [from, to]) {
  const [first, last] = [Math.max(search(x, from) - 1, 0), search(x, to)];
  const size = Math.ceil((last - first + 1) / COLUMNS);
  const steps = [];
  for (let start = first; start <= last; start += size) {
    let [low, high] = [start, start];
    for (let i = start; i < Math.min(start + size, last + 1); i++) {
      if (y[i] < y[low] || Number.isNaN(y[low])) low = i;
      if (y[i] > y[high] || Number.isNaN(y[high])) high = i;
    }
    steps.push(...new Set([Math.min(low, high), Math.max(low, high)]));
  }
  return steps;
}

// Where positions, and frames of one delivery, lie on the x axis.
class Axis {
  constructor({ positions, frames, pace }) {
    Object.assign(this, { positions, frames, pace, xs: Int32Array.from(positions) });
    for (let row = 1, room = 0; row < frames.length; row++) {
      const unpaired = (frames[row] - frames[row - 1]) * pace - (positions[row] - positions[row - 1]);
      if (frames[row] - frames[row - 1] > 1) room += Math.max(Math.floor(unpaired + 0.25), 0);
      this.xs[row] += room;
    }
  }

  ofPosition(position) {
    const row = search(this.positions, position);
    return this.xs[row] + position - this.positions[row];
  }

  ofFrame(frame) {
    const row = search(this.frames, frame);
    return this.xs[row] + (frame - this.frames[row]) * this.pace;
  }

  positionAt(x) {
    return this.positions[search(this.xs, x)];
  }

  // The first frame that lies at `x` or after it.
  frameAt(x) {
    const row = search(this.xs, x);
    const frame = Math.ceil(this.frames[row] + (x - this.xs[row]) / this.pace);
    return row ? Math.max(frame, Math.min(this.frames[row - 1] + 1, this.frames[row])) : Math.max(frame, 0);
  }
}

class Timelines {
  // `lines` maps the numbers of a master's renditions to their data; `own` is the one that the page is about.
  constructor(element, own, lines) {
    Object.assign(this, { element, own, lines, line: lines.get(own), cursor: null });
    this.names = this.line.series.map((each) => each.name);
    const axis = (this.axis = new Axis(this.line));
    this.marks = this.line.marks.map((mark) => ({ ...mark, x: axis.ofFrame(mark.first), end: axis.ofFrame(mark.last) }));
    const ends = [...lines.values()].flatMap(({ positions }) => [positions[0], positions.at(-1)].map((at) => axis.ofPosition(at)));
    ends.push(...this.marks.flatMap((mark) => [mark.x, mark.end]));
    this.range = this.whole = [Math.min(...ends) - 0.5, Math.max(...ends) + 0.5];
  }

  async start() {
    await this.draw();
    this.element.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change) this.zoom([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
    });
    this.element.on("plotly_doubleclick", () => this.zoom(this.whole));
    // Plotly's own `responsive` would drop the height, and keep the ticks of the old width.
    new ResizeObserver(() => {
      const width = this.element.clientWidth;
      if (width && width !== this.element.layout.width) this.draw();
    }).observe(this.element);
    for (const [name, width] of [["beforeprint", PRINT_WIDTH], ["afterprint", 0]]) {
      addEventListener(name, () => {
        this.printWidth = width;
        if (this.element.offsetParent) this.draw();
      });
    }
  }

  get width() {
    return this.printWidth || this.element.clientWidth;
  }

  zoom([from, to]) {
    const margin = Math.max(4 - (to - from), 0) / 2;
    this.range = [Math.max(from - margin, this.whole[0]), Math.min(to + margin, this.whole[1])];
    return this.draw();
  }

  zoomTo(frame) {
    const reach = 2 * (this.line.clock.fps ?? 25);
    this.cursor = this.axis.ofFrame(frame);
    return this.zoom([this.cursor - reach, this.cursor + reach]);
  }

  mark(position) {
    this.cursor = this.axis.ofPosition(position);
    return this.cursor < this.range[0] || this.cursor > this.range[1] ? this.zoom(this.whole) : this.draw();
  }

  draw() {
    const traces = [...this.names.flatMap((name, row) => this.traces(name, row)), this.eventTrace()];
    const config = { displayModeBar: false, doubleClick: false, showTips: false };
    return Plotly.react(this.element, traces, this.layout(), config);
  }

  // Other renditions may reach beyond this one's ends.
  visiblePositions() {
    const [from, to] = this.range.map((x) => this.axis.positionAt(x));
    return [from - Math.max(this.axis.ofPosition(from) - this.range[0], 0), to + Math.max(this.range[1] - this.axis.ofPosition(to), 0)];
  }

  traces(name, row) {
    return [...this.lines].flatMap(([number, line], place) => {
      const series = line.series.find((each) => each.name === name);
      if (!series) return [];
      const steps = visibleSteps(series, this.visiblePositions());
      const label = literal(this.lines.size > 1 ? DATA.names[number] : name);
      const frames = steps.map((i) => frameAt(line, series.x[i]));
      return {
        x: steps.map((i) => this.axis.ofPosition(series.x[i])),
        y: steps.map((i) => series.y[i]),
        text: frames.map((frame) => `${label} at ${timecode(line.clock, frame)}, frame ${frame}`),
        hovertemplate: "<b>%{y:.5~g}</b> %{text}<extra></extra>",
        yaxis: `y${row + 2}`,
        mode: steps.length < 80 ? "lines+markers" : "lines",
        line: { color: COLOURS[place], width: number === this.own ? 1.6 : 1, simplify: false },
        marker: { size: 4 },
      };
    });
  }

  eventTrace() {
    const { marks, line } = this;
    const wrapped = (text) => (text.match(/.{1,70}(\s|$)|.{70}/g) ?? []).map(literal).join("<br>");
    return {
      x: marks.map((mark) => mark.x),
      y: marks.map(() => 0),
      text: marks.map((mark) => (marks.length > 40 ? "" : (mark.number ?? ""))),
      hovertext: marks.map((mark) => `<b>${literal(mark.kind)}</b> at ${timecode(line.clock, mark.first)}<br>${wrapped(mark.message)}`),
      hovertemplate: "%{hovertext}<extra></extra>",
      mode: "markers+text",
      textposition: "top center",
      textfont: { size: 11, color: marks.map((mark) => SEVERITIES[mark.severity]) },
      marker: { symbol: "triangle-down", size: 11, color: marks.map((mark) => SEVERITIES[mark.severity]) },
      cliponaxis: false,
    };
  }

  layout() {
    const [strip, title, plot] = [this.marks.length ? 34 : 1, 26, this.lines.size > 1 ? 150 : 104];
    const height = strip + this.names.length * (title + plot);
    const down = (pixels) => Math.max(1 - pixels / height, 0);
    const layout = {
      width: this.width || undefined,
      height: height + 34,
      margin: { l: 56, r: 44, t: 4, b: 30 },
      paper_bgcolor: "#ffffff",
      plot_bgcolor: "#f6f7f9",
      font: { color: "#5c626b", family: "system-ui, sans-serif", size: 12 },
      showlegend: false,
      hovermode: "x",
      hoversubplots: this.lines.size > 1 ? "single" : "axis",
      hoverlabel: { bgcolor: "#ffffff", font: { color: "#1b1e23" }, align: "left" },
      xaxis: { range: [...this.range], anchor: "free", position: 0, gridcolor: "#e1e4e8", zeroline: false, ...this.ticks() },
      yaxis: { domain: [down(strip), 1], range: [-0.4, 1.2], visible: false, fixedrange: true },
      shapes: this.verticals(),
      annotations: [],
    };
    this.line.series.forEach((series, row) => {
      const top = strip + row * (title + plot) + title;
      const axis = { domain: [down(top + plot), down(top)], fixedrange: true, gridcolor: "#e1e4e8", zeroline: false };
      layout[`yaxis${row + 2}`] = { ...axis, nticks: 5 };
      const notes = [
        series.words && !series.words.includes(series.name) && series.name,
        series.unit,
        { true: "higher is better", false: "lower is better" }[series.higherIsBetter],
        ...Object.keys(series.limits).map((gate) => `gate ${gate}`),
        series.thinned && "thinned to each stretch's lowest and highest",
      ];
      const text = `<b>${literal(series.words || series.name)}</b>   ${literal(notes.filter(Boolean).join("  \u00b7  "))}`;
      const place = { xref: "paper", yref: "paper", x: 0, y: down(top), xanchor: "left", yanchor: "bottom" };
      layout.annotations.push({ text, showarrow: false, font: { color: "#1b1e23" }, ...place });
      layout.shapes.push(...this.gateShapes(series, `y${row + 2}`));
    });
    return layout;
  }

  gateShapes(series, yref) {
    const dashed = { color: "#c42b2b", width: 1, dash: "dash" };
    const limits = Object.values(series.limits).map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: y, y1: y, line: dashed }));
    const shade = { type: "rect", yref: `${yref} domain`, y0: 0, y1: 1, fillcolor: "#c42b2b26", line: { width: 1, color: "#c42b2b26" } };
    const spans = this.line.spans
      .filter((span) => span.gate in series.limits)
      .map((span) => ({ ...shade, x0: this.axis.ofPosition(span.first) - 0.5, x1: this.axis.ofPosition(span.last) + 0.5 }));
    return [...limits, ...spans.filter(({ x0, x1 }) => x1 >= this.range[0] && x0 <= this.range[1]).slice(0, 60)];
  }

  verticals() {
    const vertical = (x, color, dash) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, width: 1, dash } });
    const marks = this.marks.filter(({ x }) => x >= this.range[0] && x <= this.range[1]);
    const lines = marks.length > 40 ? [] : marks.map(({ x, severity }) => vertical(x, `${SEVERITIES[severity]}88`, "dot"));
    return this.cursor === null ? lines : [...lines, vertical(this.cursor, "#1b1e2388", "solid")];
  }

  ticks() {
    const { clock } = this.line;
    const second = Math.max(Math.round(clock.fps ?? 25), 1);
    const rough = ((this.range[1] - this.range[0]) * 130) / this.axis.pace / Math.max(this.width, 300);
    const seconds = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600].map((each) => each * second);
    const step = [1, 2, 5, 10, ...seconds].find((each) => each >= rough) ?? Math.ceil(rough);
    const [from, to] = this.range.map((x) => this.axis.frameAt(x));
    const frames = [];
    for (let frame = Math.ceil((from + clock.first) / step) * step - clock.first; frame < to; frame += step) frames.push(frame);
    return { tickvals: frames.map((frame) => this.axis.ofFrame(frame)), ticktext: frames.map((frame) => timecode(clock, frame)) };
  }
}
