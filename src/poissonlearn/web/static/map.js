
/** The 2-D map. Points go straight into a pixel buffer, which keeps 100,000 of them smooth. */
class DataMap {
  constructor(canvas, data, onOpen) {
    Object.assign(this, { canvas, onOpen, highlighted: -1, marked: -1, names: [], given: [] });
    this.rows = unpack(data.rows, Uint32Array);
    this.xy = Float32Array.from(unpack(data.positions, Uint16Array), (v) => v / 65535);
    this.colors = new Uint32Array(this.rows.length);
    this.view = { x: 0.5, y: 0.5, zoom: 1 };
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  show(overview) {
    this.codes = unpack(overview.codes, Int16Array);
    this.confidence = unpack(overview.confidence, Uint8Array);
    this.given = [...this.confidence.keys()].filter((i) => this.confidence[i] === 255);
    const members = overview.classes.map(() => []);
    const step = Math.ceil(this.rows.length / 5000);
    for (let i = 0; i < this.rows.length; i += step) members[this.codes[i]]?.push(i);
    const median = (points, axis) =>
      points.map((i) => this.xy[2 * i + axis]).sort((a, b) => a - b)[points.length >> 1];
    this.names = overview.classes
      .map(({ name }, code) => ({ name, code, size: members[code].length }))
      .filter(({ size }) => size > 1)
      .sort((a, b) => b.size - a.size)
      .map((entry) => ({ ...entry, x: median(members[entry.code], 0), y: median(members[entry.code], 1) }));
    this.highlight(this.highlighted);
  }

  highlight(code) {
    this.highlighted = code;
    const shades = new Map();
    for (let i = 0; i < this.rows.length; i++) {
      const dimmed = code >= 0 && this.codes[i] !== code;
      const own = dimmed ? -1 : this.codes[i];
      const level = dimmed ? 0 : own < 0 ? 6 : this.confidence[i] >> 5;
      const key = 8 * own + level;
      if (!shades.has(key)) shades.set(key, shade(colorOf(own), 0.3 + level / 10));
      this.colors[i] = shades.get(key);
    }
    this.redraw();
  }

  mark(row) {
    this.marked = this.rows.indexOf(row);
    this.redraw();
  }

  /** CSS pixels for one unit of the map, along each axis. */
  get scale() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const side = Math.min(width, height);
    return [width, height].map((length) => 0.94 * this.view.zoom * Math.min(length, 1.4 * side));
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.canvas.clientWidth) this.draw();
    });
  }

  draw() {
    const { canvas, xy, view, colors } = this;
    const ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((v) => Math.round(v * ratio));
    if (this.image?.width !== width || this.image.height !== height) {
      Object.assign(canvas, { width, height });
      this.image = new ImageData(width, height);
    }
    const [sx, sy] = this.scale.map((v) => v * ratio);
    const [left, top] = [width / 2 - view.x * sx, height / 2 - view.y * sy];
    const radius = ratio * Math.min(3.5, Math.max(0.6, (0.2 * sy) / ratio / Math.sqrt(colors.length)));
    const reach = Math.ceil(radius);
    const disc = [];
    for (let dy = -reach; dy <= reach; dy++) {
      for (let dx = -reach; dx <= reach; dx++) {
        if (dx * dx + dy * dy <= radius * radius + 0.3) disc.push(dy * width + dx);
      }
    }
    const pixels = new Uint32Array(this.image.data.buffer).fill(0xffffffff);
    for (let i = 0; i < colors.length; i++) {
      const x = (left + xy[2 * i] * sx) | 0;
      const y = (top + xy[2 * i + 1] * sy) | 0;
      if (x < reach || x >= width - reach || y < reach || y >= height - reach) continue;
      for (let d = 0; d < disc.length; d++) pixels[y * width + x + disc[d]] = colors[i];
    }
    const pen = canvas.getContext("2d");
    pen.putImageData(this.image, 0, 0);
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.annotate(pen, (x, y) => [(left + x * sx) / ratio, (top + y * sy) / ratio]);
  }

  /** Rings for the labelled rows and the open one, and the names of the classes. */
  annotate(pen, place) {
    const ring = ([x, y], radius, stroke, lineWidth, color) => {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      Object.assign(pen, { strokeStyle: stroke, lineWidth, fillStyle: color ?? "transparent" });
      pen.fill();
      pen.stroke();
    };
    const point = (i) => place(this.xy[2 * i], this.xy[2 * i + 1]);
    for (const i of this.given.slice(0, 500)) ring(point(i), 4.5, "#1b1f24", 1.5, "#fff");

    Object.assign(pen, { font: "600 13px system-ui, sans-serif", textAlign: "center", lineJoin: "round" });
    const taken = [];
    for (const { name, code, x, y } of this.names) {
      const text = name.length > 22 ? `${name.slice(0, 21)}…` : name;
      const half = pen.measureText(text).width / 2 + 4;
      const [center, py] = place(x, y);
      if (center < 0 || center > this.canvas.clientWidth) continue;
      const px = Math.min(Math.max(center, half), this.canvas.clientWidth - half);
      const overlaps = taken.some(([tx, ty, other]) => Math.abs(tx - px) < half + other && Math.abs(ty - py) < 22);
      if (overlaps || taken.length >= 24 || (this.highlighted >= 0 && code !== this.highlighted)) continue;
      taken.push([px, py, half]);
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 4, fillStyle: "#1b1f24" });
      pen.strokeText(text, px, py - 9);
      pen.fillText(text, px, py - 9);
    }
    if (this.marked >= 0) {
      ring(point(this.marked), 10, "#fff", 6);
      ring(point(this.marked), 10, "#1b1f24", 2.5);
    }
    if (this.canvas.matches(":focus-visible")) ring(place(this.view.x, this.view.y), 2, "#fff", 1, "#000");
  }

  pan(dx, dy) {
    const [sx, sy] = this.scale;
    this.view.x = Math.min(1, Math.max(0, this.view.x - dx / sx));
    this.view.y = Math.min(1, Math.max(0, this.view.y - dy / sy));
    this.redraw();
  }

  /** Zoom around a point, given in pixels from the centre. */
  zoom(factor, dx = 0, dy = 0) {
    const applied = Math.min(200, Math.max(1, this.view.zoom * factor)) / this.view.zoom;
    this.view.zoom *= applied;
    this.pan(dx * (1 - applied), dy * (1 - applied));
  }

  openNearest(dx, dy) {
    const [sx, sy] = this.scale;
    let [best, least] = [-1, Infinity];
    for (let i = 0; i < this.rows.length; i++) {
      const gap = Math.hypot((this.xy[2 * i] - this.view.x) * sx - dx, (this.xy[2 * i + 1] - this.view.y) * sy - dy);
      if (gap < least) [best, least] = [i, gap];
    }
    this.onOpen?.(this.rows[best]);
  }

  listen() {
    const { canvas } = this;
    const fromCenter = (e) => [e.offsetX - canvas.clientWidth / 2, e.offsetY - canvas.clientHeight / 2];
    let drag = null;
    canvas.onpointerdown = (event) => {
      drag = { x: event.clientX, y: event.clientY, travelled: 0 };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = ({ clientX: x, clientY: y }) => {
      if (!drag) return;
      this.pan(x - drag.x, y - drag.y);
      drag = { x, y, travelled: drag.travelled + Math.hypot(x - drag.x, y - drag.y) };
    };
    canvas.onpointerup = (event) => {
      if (drag?.travelled < 5) this.openNearest(...fromCenter(event));
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 400), ...fromCenter(event));
    };
    canvas.onfocus = canvas.onblur = () => this.redraw();
    const keys = {
      ArrowLeft: () => this.pan(30, 0),
      ArrowRight: () => this.pan(-30, 0),
      ArrowUp: () => this.pan(0, 30),
      ArrowDown: () => this.pan(0, -30),
      "+": () => this.zoom(1.4),
      "=": () => this.zoom(1.4),
      "-": () => this.zoom(1 / 1.4),
      Home: () => ((this.view = { x: 0.5, y: 0.5, zoom: 1 }), this.redraw()),
      Enter: () => this.openNearest(0, 0),
    };
    canvas.onkeydown = (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      keys[event.key]();
    };
  }
}

/** A colour mixed with white, as a little-endian RGBA pixel. */
function shade(hex, strength) {
  const channel = (at) => Math.round(255 - strength * (255 - parseInt(hex.slice(at, at + 2), 16)));
  return (0xff000000 | (channel(5) << 16) | (channel(3) << 8) | channel(1)) >>> 0;
}
