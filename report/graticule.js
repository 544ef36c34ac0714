// The graticule and the scale bar, which are drawn anew for each view.
const GRATICULE_CELLS = 48;
const GRATICULE_LINES = 3; // at least so many cross the view
const SCALE_BAR_PX = 160;
const graticule = L.layerGroup().addTo(map);
const graticuleRenderer = L.svg({ pane: "graticule" });
map.createPane("graticule").style.cssText = "z-index: 350; pointer-events: none";
layerControl.addOverlay(graticule, "Graticule");

// The first column and row of the mosaic that are in view, then the last.
function shownPart() {
  const shown = map.getBounds();
  const within = (along, axis) => Math.min(Math.max(along, 0), backdrop.size[axis]);
  return [shown.getNorthWest(), shown.getSouthEast()].map((corner) => placeOf(corner).map(within));
}

function degreeStep(span) {
  const most = span / GRATICULE_LINES;
  return most >= 30 ? 30 : most >= 10 ? 10 : roundStep(most);
}

// For each multiple of the step, the pieces of its line. Longitudes are unwrapped within each cell.
function trace(cells, axis, step) {
  const pieces = new Map();
  for (const corners of cells) {
    const first = corners[0].angles[axis];
    const values = corners.map(({ angles }) => first + ((angles[axis] - first + 540) % 360) - 180);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    for (const level of high - low < 90 ? multiples(step, low, high) : []) {
      const ends = corners.flatMap(({ place }, k) => {
        const next = (k + 1) % 4;
        if (values[k] < level === values[next] < level) return [];
        const share = (level - values[k]) / (values[next] - values[k]);
        return [place.map((along, part) => along + share * (corners[next].place[part] - along))];
      });
      const key = Math.round((axis ? (level + 360) % 360 : level) / step);
      if (ends.length === 2) (pieces.get(key) ?? pieces.set(key, []).get(key)).push(ends);
    }
  }
  return pieces;
}

function drawGraticule() {
  const [low, high] = shownPart();
  const steps = Array.from({ length: GRATICULE_CELLS + 1 }, (_, k) => k / GRATICULE_CELLS);
  const nodes = steps.map((down) =>
    steps.map((across) => {
      const place = [across, down].map((share, axis) => Math.min(low[axis] + share * (high[axis] - low[axis]), high[axis]));
      return { place, angles: latLon(...place) };
    }),
  );
  const cells = nodes
    .slice(1)
    .flatMap((row, i) => row.slice(1).map((node, j) => [nodes[i][j], nodes[i][j + 1], node, row[j]]))
    .filter((corners) => corners.every(({ angles }) => angles));
  const known = cells.map(([{ angles }]) => angles);
  const span = (value) => Math.max(...known.map(value)) - Math.min(...known.map(value));
  const spans = [span(([lat]) => lat), Math.min(span(([, lon]) => lon), span(([, lon]) => (lon + 180) % 360))];
  graticule.clearLayers();
  if (!spans.every((degrees) => degrees > 0)) return;
  spans.map(degreeStep).forEach((step, axis) => {
    for (const [key, pieces] of trace(cells, axis, step)) {
      const style = { renderer: graticuleRenderer, color: "#fff", weight: 0.7, opacity: 0.55, interactive: false };
      L.polyline(pieces.map((ends) => ends.map((end) => at(...end))), style).addTo(graticule);
      // A parallel is named at its left end, and a meridian at its top; or toward the equator, if they converge in view.
      const rank = (place) => (axis && spans[1] > 90 ? Math.abs(latLon(...place)?.[0] ?? 90) : place[axis]);
      const end = pieces.flat().reduce((best, place) => (rank(place) < rank(best) ? place : best));
      const html = element("span", {}, (axis ? lonText : latText)(key * step, decimalsOf(step)));
      const icon = L.divIcon({ html, className: `degrees ${axis ? "meridian" : "parallel"}`, iconSize: [0, 0] });
      L.marker(at(...end), { icon, pane: "graticule", interactive: false, keyboard: false }).addTo(graticule);
    }
  });
}

const scaleBar = element("div", { id: "scale-bar", title: "Across the middle of the view" });
box("bottomleft", [scaleBar]).addTo(map);

function drawScaleBar() {
  const [low, high] = shownPart();
  const [col, row] = [0, 1].map((axis) => (low[axis] + high[axis]) / 2);
  const reach = Math.max((high[0] - low[0]) / 50, 1);
  const kmPerScreenPx = groundKm([col - reach, row], [col + reach, row]) / (2 * reach * 2 ** map.getZoom());
  const lengthKm = roundStep(SCALE_BAR_PX * kmPerScreenPx);
  scaleBar.style.width = `${lengthKm / kmPerScreenPx}px`;
  scaleBar.textContent = lengthKm < 1 ? `${Math.round(1000 * lengthKm)} m` : `${lengthKm} km`;
}

for (const draw of [drawGraticule, drawScaleBar]) {
  map.on("moveend", draw);
  draw();
}
