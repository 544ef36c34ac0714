// Where the map's columns and rows lie on Venus. Unit vectors are interpolated, so longitude 0 and the pole are no
// special cases.
const backdrop = view("backdrop");
const RADIUS_KM = 6051;
const DEGREES = 180 / Math.PI;
const directions = new Float32Array(bytesOf(backdrop.directions).buffer);

function direction(col, row) {
  const last = backdrop.nodes - 1;
  const [u, v] = [(col / backdrop.size[0]) * last, (row / backdrop.size[1]) * last];
  if (!(u >= 0 && u <= last && v >= 0 && v <= last)) return null;
  const [i, j] = [v, u].map((along) => Math.min(Math.floor(along), last - 1));
  const vector = [0, 1, 2].map((axis) => {
    const node = (down, across) => directions[3 * ((i + down) * backdrop.nodes + j + across) + axis];
    const along = (down) => node(down, 0) + (u - j) * (node(down, 1) - node(down, 0));
    return along(0) + (v - i) * (along(1) - along(0));
  });
  const length = Math.hypot(...vector);
  return length > 0 ? vector.map((part) => part / length) : null;
}

function latLon(col, row) {
  const toward = direction(col, row);
  return toward && [Math.asin(toward[2]) * DEGREES, (Math.atan2(toward[1], toward[0]) * DEGREES + 360) % 360];
}

// Between two places that are close together. Off the map, it is the map's nominal distance.
function groundKm(from, to) {
  const [a, b] = [direction(...from), direction(...to)];
  if (!(a && b)) return backdrop.pixel_km * Math.hypot(to[0] - from[0], to[1] - from[1]);
  return 2 * RADIUS_KM * Math.asin(Math.hypot(...a.map((part, axis) => part - b[axis])) / 2);
}

const latText = (lat, decimals) => `${Math.abs(lat).toFixed(decimals)}° ${lat < 0 ? "S" : "N"}`;
const lonText = (lon, decimals) => `${lon.toFixed(decimals)}° E`;

// The largest of 1, 2 or 5 times a power of ten that is no more than this.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((first) => first * power <= most) ?? 1);
}

const multiples = (step, low, high) =>
  Array.from({ length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, k) => (Math.ceil(low / step) + k) * step);
const decimalsOf = (step) => Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
