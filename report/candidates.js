// The candidates for change: numbered on the map and in a table, with the picture of the one that is chosen.
const candidates = view("candidates");
const CANDIDATE_COLOUR = "#ffb000";
const LEAST_VIEW_PX = 160; // of the mosaic, round a candidate
let chosenCandidate = 0;

const candidateRows = candidates.entries.map(({ cells }, index) =>
  element("tr", { onclick: () => chooseCandidate(index) }, ...[index + 1, ...cells].map((cell) => element("td", {}, cell))),
);
const candidateOutlines = candidates.entries.map(({ outline }) =>
  L.polyline(outline.map(points), { color: CANDIDATE_COLOUR, weight: 1.2, interactive: false }),
);
// A pin stands beside its candidate, so as not to hide it.
const candidatePins = candidates.entries.map(({ place }, index) => {
  const icon = L.divIcon({ html: `${index + 1}`, className: "pin candidate", iconSize: [24, 20], iconAnchor: [-4, 24] });
  const corner = candidateOutlines[index].isEmpty() ? at(...place) : candidateOutlines[index].getBounds().getNorthEast();
  return L.marker(corner, { icon, zIndexOffset: -index, title: `Candidate ${index + 1}` }).on("click", () => chooseCandidate(index));
});

function showCandidate(index) {
  chosenCandidate = (index + candidateRows.length) % candidateRows.length;
  const { picture } = candidates.entries[chosenCandidate];
  Object.assign(byId("candidate-picture"), picture ? { src: picture, hidden: false } : { hidden: true });
  byId("candidate-rank").textContent = `Candidate ${chosenCandidate + 1} of ${candidates.count}${picture ? "" : ", which has no picture"}`;
  candidateRows.forEach((row, k) => {
    row.classList.toggle("chosen", k === chosenCandidate);
    candidatePins[k].getElement()?.classList.toggle("chosen", k === chosenCandidate);
  });
}

function chooseCandidate(index) {
  showCandidate(index);
  const [{ place }, outline] = [candidates.entries[chosenCandidate], candidateOutlines[chosenCandidate]];
  const around = L.latLngBounds([-1, 1].map((sign) => at(...place.map((along) => along + (sign * LEAST_VIEW_PX) / 2))));
  map.fitBounds(outline.isEmpty() ? around : around.extend(outline.getBounds().pad(0.5)), { animate: false });
}

if (candidateRows.length) {
  layerControl.addOverlay(L.layerGroup([...candidateOutlines, ...candidatePins]).addTo(map), "Candidates for change");
  const header = element("tr", {}, ...["rank", ...candidates.columns].map((name) => element("th", {}, name)));
  byId("candidate-table").append(header, ...candidateRows);
  byId("previous-candidate").onclick = () => chooseCandidate(chosenCandidate - 1);
  byId("next-candidate").onclick = () => chooseCandidate(chosenCandidate + 1);
  byId("locate-candidate").onclick = () => chooseCandidate(chosenCandidate);
  if (candidateRows.length < candidates.count) byId("candidate-table").createCaption().append("The rest are in changes.csv.");
  byId("candidate-list").hidden = false;
  byId("map").classList.add("short");
  map.invalidateSize().fitBounds(whole, { animate: false });
  showCandidate(0);
}
