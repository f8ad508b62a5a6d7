// Evenly spaced rows of numbers, in a ring. Row `index` starts at `index * seconds`.

export class Columns {
  /** Each row holds `width` values. */
  constructor(seconds, width, capacity) {
    Object.assign(this, { seconds, width, capacity, end: 0 });
    this.values = new Float32Array(capacity * width).fill(NaN);
  }

  get first() {
    return Math.max(0, this.end - this.capacity);
  }

  /** Where a row starts in `values`. */
  at(index) {
    return (index % this.capacity) * this.width;
  }

  /** Rows that were skipped become NaN. */
  put(index, rows) {
    for (let skipped = Math.max(this.end, index - this.capacity); skipped < index; skipped++) {
      this.values.fill(NaN, this.at(skipped), this.at(skipped) + this.width);
    }
    for (let from = 0; from < rows.length; from += this.width) {
      this.values.set(rows.subarray(from, from + this.width), this.at(index++));
    }
    this.end = Math.max(this.end, index);
  }

  /** For rows of (low, high) pairs: the extremes of `channel` in each of `count` bins, which no spike escapes. */
  bins(channel, start, secondsPerBin, count) {
    const [lows, highs] = [new Float32Array(count), new Float32Array(count)];
    const { values, seconds, first, end } = this;
    let [least, most] = [Infinity, -Infinity];
    for (let bin = 0; bin < count; bin++) {
      const from = Math.floor((start + bin * secondsPerBin) / seconds + 1e-6);
      const until = Math.floor((start + (bin + 1) * secondsPerBin) / seconds + 1e-6);
      const last = Math.min(end - 1, bin === count - 1 ? until : Math.max(from, until - 1));
      let [low, high] = [Infinity, -Infinity];
      for (let row = Math.max(first, from); row <= last; row++) {
        const at = this.at(row) + 2 * channel;
        if (values[at] < low) low = values[at];
        if (values[at + 1] > high) high = values[at + 1];
      }
      lows[bin] = low;
      highs[bin] = high;
      if (low < least) least = low;
      if (high > most) most = high;
    }
    return { lows, highs, least, most };
  }
}
