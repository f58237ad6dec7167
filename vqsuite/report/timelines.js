// The timelines. The x axis counts frames of the reference, so that renditions line up.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#6cb2ff", "#f0c674", "#7fd19b", "#d79bf0", "#ff9f7a", "#6fd6d6", "#f08fb4", "#c3c7ce"];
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

// As vqsuite/timecode.py.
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

class Timelines {
  // `lines` maps the numbers of a master's renditions to their data; `own` is the one that the page is about.
  constructor(element, own, lines) {
    Object.assign(this, { element, own, lines, line: lines.get(own), cursor: null });
    this.names = this.line.series.map((each) => each.name);
    const ends = [...lines.values()].flatMap((line) => [line.positions[0], line.positions.at(-1)]);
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
  }

  zoom([from, to]) {
    const margin = Math.max(4 - (to - from), 0) / 2;
    this.range = [Math.max(from - margin, this.whole[0]), Math.min(to + margin, this.whole[1])];
    return this.draw();
  }

  zoomTo(frame) {
    const reach = 2 * (this.line.clock.fps ?? 25);
    this.cursor = this.line.positions[search(this.line.frames, frame)];
    return this.zoom([this.cursor - reach, this.cursor + reach]);
  }

  mark(position) {
    this.cursor = position;
    return position < this.range[0] || position > this.range[1] ? this.zoom(this.whole) : this.draw();
  }

  draw() {
    const traces = [...this.names.flatMap((name, row) => this.traces(name, row)), this.eventTrace()];
    const config = { displayModeBar: false, doubleClick: false, showTips: false };
    return Plotly.react(this.element, traces, this.layout(), config);
  }

  traces(name, row) {
    return [...this.lines].flatMap(([number, line], place) => {
      const series = line.series.find((each) => each.name === name);
      if (!series) return [];
      const steps = visibleSteps(series, this.range);
      const label = literal(this.lines.size > 1 ? DATA.names[number] : name);
      const frames = steps.map((i) => frameAt(line, series.x[i]));
      return {
        x: steps.map((i) => series.x[i]),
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
    const { events, clock } = this.line;
    const wrapped = (text) => (text.match(/.{1,70}(\s|$)|.{70}/g) ?? []).map(literal).join("<br>");
    return {
      x: events.map((event) => event.at),
      y: events.map(() => 0),
      text: events.map(
        (event) => `<b>${literal(event.kind)}</b> at ${timecode(clock, frameAt(this.line, event.at))}<br>${wrapped(event.message)}`,
      ),
      hovertemplate: "%{text}<extra></extra>",
      mode: "markers",
      marker: { symbol: "triangle-down", size: 11, color: "#f0c674" },
      cliponaxis: false,
    };
  }

  layout() {
    const [strip, title, plot] = [this.line.events.length ? 24 : 1, 26, this.lines.size > 1 ? 150 : 104];
    const height = strip + this.names.length * (title + plot);
    const down = (pixels) => Math.max(1 - pixels / height, 0);
    const layout = {
      width: this.element.clientWidth || undefined,
      height: height + 34,
      margin: { l: 56, r: 44, t: 4, b: 30 },
      paper_bgcolor: "#212326",
      plot_bgcolor: "#1a1b1e",
      font: { color: "#a0a4ab", family: "system-ui, sans-serif", size: 12 },
      showlegend: false,
      hovermode: "x",
      hoversubplots: this.lines.size > 1 ? "single" : "axis",
      hoverlabel: { bgcolor: "#101113", font: { color: "#e6e7e9" }, align: "left" },
      xaxis: { range: [...this.range], anchor: "free", position: 0, gridcolor: "#2c2f33", zeroline: false, ...this.ticks() },
      yaxis: { domain: [down(strip), 1], visible: false, fixedrange: true },
      shapes: this.verticals(),
      annotations: [],
    };
    this.line.series.forEach((series, row) => {
      const top = strip + row * (title + plot) + title;
      const axis = { domain: [down(top + plot), down(top)], fixedrange: true, gridcolor: "#2c2f33", zeroline: false };
      layout[`yaxis${row + 2}`] = { ...axis, nticks: 5 };
      const notes = [
        series.unit,
        { true: "higher is better", false: "lower is better" }[series.higherIsBetter],
        ...Object.keys(series.limits).map((gate) => `gate ${gate}`),
        series.thinned && "thinned to each stretch's lowest and highest",
      ];
      const text = `<b>${literal(series.name)}</b>   ${literal(notes.filter(Boolean).join("  \u00b7  "))}`;
      const place = { xref: "paper", yref: "paper", x: 0, y: down(top), xanchor: "left", yanchor: "bottom" };
      layout.annotations.push({ text, showarrow: false, font: { color: "#e6e7e9" }, ...place });
      layout.shapes.push(...this.gateShapes(series, `y${row + 2}`));
    });
    return layout;
  }

  gateShapes(series, yref) {
    const dashed = { color: "#ff6b6b", width: 1, dash: "dash" };
    const limits = Object.values(series.limits).map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: y, y1: y, line: dashed }));
    const shade = { type: "rect", yref: `${yref} domain`, y0: 0, y1: 1, fillcolor: "#ff4d4d30", line: { width: 1, color: "#ff4d4d30" } };
    const spans = this.line.spans.filter((span) => span.gate in series.limits && span.last >= this.range[0] && span.first <= this.range[1]);
    return [...limits, ...spans.slice(0, 60).map((span) => ({ ...shade, x0: span.first - 0.5, x1: span.last + 0.5 }))];
  }

  verticals() {
    const vertical = (x, color, dash) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, width: 1, dash } });
    const events = this.line.events.filter(({ at }) => at >= this.range[0] && at <= this.range[1]);
    const lines = events.length > 40 ? [] : events.map(({ at }) => vertical(at, "#f0c67488", "dot"));
    return this.cursor === null ? lines : [...lines, vertical(this.cursor, "#ffffff99", "solid")];
  }

  ticks() {
    const { clock, positions } = this.line;
    const second = Math.max(Math.round(clock.fps ?? 25), 1);
    const rough = ((this.range[1] - this.range[0]) * 130) / Math.max(this.element.clientWidth, 300);
    const seconds = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600].map((each) => each * second);
    const step = [1, 2, 5, 10, ...seconds].find((each) => each >= rough) ?? Math.ceil(rough);
    const tickvals = [];
    const [from, to] = [Math.max(this.range[0], positions[0]), Math.min(this.range[1], positions.at(-1))];
    for (let at = Math.ceil(from / step) * step; at <= to; at += step) tickvals.push(at);
    return { tickvals, ticktext: tickvals.map((at) => timecode(clock, frameAt(this.line, at))) };
  }
}
