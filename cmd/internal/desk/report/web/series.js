// The values over time. A place counts the ticks that are drawn, and the timeline says what time each has.

function unpack(text, base = 0) {
  if (text == null) return null;
  const bytes = atob(text), bits = new Uint32Array(bytes.length / 3);
  for (let i = 0; i < bits.length; i++) bits[i] = (bytes.charCodeAt(3 * i) << 24) | (bytes.charCodeAt(3 * i + 1) << 16) | (bytes.charCodeAt(3 * i + 2) << 8);
  return Float64Array.from(new Float32Array(bits.buffer), (v) => v + base);
}

function unpackChannel(c) {
  const mean = unpack(c.mean, c.base) ?? [];
  return { mean, least: unpack(c.least) ?? mean, most: unpack(c.most) ?? mean };
}

class Series {
  constructor(s) {
    Object.assign(this, { first: s.first, end: s.ticks, stride: s.stride, rivals: s.rivals.map(unpackChannel), inputs: s.inputs.map(unpackChannel) });
    for (const name in s.channels) this[name] = unpackChannel(s.channels[name]);
  }

  // bins divides the places from one to another into no more than about so many bins of whole rows.
  bins(from, to, most) {
    const row = (place) => (place - this.first) / this.stride;
    const size = Math.max(1, Math.ceil((row(to) - row(from)) / most)), starts = [];
    const last = Math.min(Math.ceil(row(this.end)), row(to) + size);
    for (let start = Math.max(0, (Math.floor(row(from) / size) - 1) * size); start < last; start += size) starts.push(start);
    const fold = (column, combine, finish) => starts.map((start) => {
      let result = 0, count = 0;
      for (let i = start; i < Math.min(start + size, column.length); i++) {
        if (!Number.isNaN(column[i])) result = count++ ? combine(result, column[i]) : column[i];
      }
      return count ? finish(result, count) : null;
    });
    const ticks = size * this.stride;
    return {
      ticks,
      x: starts.map((start) => Math.min(this.first + start * this.stride + (ticks - 1) / 2, this.end - 1)),
      mean: (channel) => fold(channel.mean, (a, b) => a + b, (sum, count) => sum / count),
      least: (channel) => fold(channel.least, Math.min, (v) => v),
      most: (channel) => fold(channel.most, Math.max, (v) => v),
    };
  }
}

const isDate = (seconds) => seconds >= 978307200; // an earlier time is on a recording's own clock
const iso = (seconds) => new Date(Math.min(seconds, 253402300799) * 1e3).toISOString();

function length(seconds) {
  const [size, unit] = seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
  return `${+(seconds / size).toPrecision(3)} ${unit}`;
}

class Timeline {
  constructor(pieces, period) {
    Object.assign(this, { pieces: pieces ?? [], period });
  }

  time(place) {
    const piece = this.pieces.findLast((p) => p.at <= place) ?? this.pieces[0];
    return piece.time + (place - piece.at) * this.period;
  }

  text(place) {
    const t = this.time(place);
    return isDate(t) ? `${iso(t).slice(0, 10)} ${iso(t).slice(11, 19)} UTC` : `${+t.toFixed(1)} s`;
  }

  // marks returns the places of round times, no more than so many. A piece too short for one is marked at its start.
  marks(from, to, most) {
    const apart = (to - from) / most, marks = [];
    const steps = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
    const step = steps.find((s) => s >= apart * this.period) ?? 86400 * Math.ceil((apart * this.period) / 86400);
    this.pieces.forEach((piece, i) => {
      const start = Math.max(from, piece.at), end = Math.min(to, this.pieces[i + 1]?.at ?? Infinity);
      const now = piece.time + (start - piece.at) * this.period;
      let place = start + (Math.ceil(now / step) * step - now) / this.period;
      if (place >= end && start === piece.at) place = start;
      for (; place < end; place += step / this.period) if (!marks.length || place - marks.at(-1) >= 0.99 * apart) marks.push(place);
    });
    return marks;
  }

  // labels gives a date only where it changes.
  labels(marks) {
    const stamps = marks.map((place) => Math.round(this.time(place) * 10) / 10), seconds = stamps.some((t) => t % 60), tenths = stamps.some((t) => t % 1);
    return stamps.map((t, i) => {
      if (!isDate(t)) return `${t} s`;
      const day = iso(t).slice(0, 10);
      return iso(t).slice(11, tenths ? 21 : seconds ? 19 : 16) + (i === 0 || day !== iso(stamps[i - 1]).slice(0, 10) ? `\n${day}` : "");
    });
  }
}

