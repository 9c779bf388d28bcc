// The excerpt of a series that _excerpt.py packs. A spot is a pixel whose history is in it.

async function decoded({ step, bytes }) {
  const text = atob(bytes), packed = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) packed[k] = text.charCodeAt(k);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4, values = new Float32Array(count);
  for (let k = 0; k < count; k++) {
    const code = planes[k] | planes[k + count] << 8 | planes[k + 2 * count] << 16 | planes[k + 3 * count] << 24;
    values[k] = code ? step * (code >> 1) * (code & 1 ? 1 : -1) : NaN;
  }
  return values;
}

class Series {
  static async from(data) {
    const series = Object.assign(new Series(), data);
    for (const [name, array] of Object.entries(data.arrays)) series.arrays[name] = await decoded(array);
    return series;
  }

  get spotCount() { return this.arrays.x.length; }

  get datedLayer() { return "filtered" in this.arrays ? "filtered" : "displacement"; }

  dateNear(time) {
    const gaps = this.times.map(each => Math.abs(each - time));
    return gaps.indexOf(Math.min(...gaps));
  }

  position(spot) { return [this.arrays.x[spot], this.arrays.y[spot]]; }

  // Of the velocity or its sigma.
  valueAt(name, spot) {
    const [column, row] = this.position(spot).map(each => Math.floor(each / this.stride));
    return this.arrays[name][row * Math.ceil(this.shape[1] / this.stride) + column];
  }

  history(name, spot) {
    return this.times.map((time, date) => {
      const index = date * this.spotCount + spot;
      return { time, value: this.arrays[name][index], sigma: this.arrays[`${name}_sigma`][index] };
    });
  }

  // The nearest spot with data, within `reach` metres or a cell's diagonal; null if there is none.
  spotNear(x, y, reach) {
    const [down, across] = this.spacing;
    let nearest = null, least = Math.max(reach, Math.hypot(down, across) * (this.cell - 0.5));
    for (let spot = 0; spot < this.spotCount; spot++) {
      const distance = Math.hypot((this.arrays.x[spot] - x) * across, (this.arrays.y[spot] - y) * down);
      if (distance < least && !Number.isNaN(this.valueAt("velocity", spot))) [nearest, least] = [spot, distance];
    }
    return nearest;
  }

  // Latitude and longitude. Directions are interpolated, and not angles, which jump at 180° and at a pole.
  place(x, y) {
    const last = this.lattice.length - 1, radian = Math.PI / 180, sum = [0, 0, 0];
    const u = x / this.shape[1] * last, v = y / this.shape[0] * last;
    const [left, top] = [u, v].map(each => Math.max(0, Math.min(last - 1, Math.floor(each))));
    for (const [row, column] of [[top, left], [top, left + 1], [top + 1, left], [top + 1, left + 1]]) {
      const weight = (1 - Math.abs(v - row)) * (1 - Math.abs(u - column));
      const [latitude, longitude] = this.lattice[row][column].map(each => each * radian);
      sum[0] += weight * Math.cos(latitude) * Math.cos(longitude);
      sum[1] += weight * Math.cos(latitude) * Math.sin(longitude);
      sum[2] += weight * Math.sin(latitude);
    }
    return [Math.atan2(sum[2], Math.hypot(sum[0], sum[1])) / radian, Math.atan2(sum[1], sum[0]) / radian];
  }

  // A layer in its colours, and how many pixels of the series each of the picture's spans.
  picture(name, date) {
    const dated = !name.startsWith("velocity"), span = dated ? this.cell : this.stride;
    const [height, width] = this.shape.map(size => Math.ceil(size / span));
    const values = this.arrays[name].subarray(dated ? date * this.spotCount : 0), image = new ImageData(width, height);
    const { low, high, colours } = this.scales[name], last = colours.length - 1;
    const bytes = colours.map(hex => [1, 3, 5].map(at => parseInt(hex.slice(at, at + 2), 16)).concat(255));
    for (let k = 0; k < width * height; k++) {
      const level = Math.max(0, Math.min(last, Math.round((values[k] - low) / (high - low) * last)));
      if (!Number.isNaN(level)) image.data.set(bytes[level], 4 * k);
    }
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return { canvas, span };
  }
}
