// The panel of one series. The address names it, so the back button works.

const shown = { series: 0, recording: 0, isWhole: false };

const nameLink = (series) => element("a", { className: "name", href: `#series-${series}` }, names[series]);

function badge(series) {
  const status = leaders.get(series)?.status;
  const text = isConfirmed(series) ? "confirmed leader" : (status ?? "");
  return element("span", { className: isConfirmed(series) ? "badge confirmed" : "badge" }, text);
}

function facts(series) {
  const { transform, baseline } = data.treatments;
  const [leader, ratio] = [leaders.get(series), data.ratios[series]];
  const standing = {
    confirmed: `As a leader it removes ${leader?.removes} of its followers' error on held-out rows.`,
    "not confirmed": "The fit uses it to forecast others, but held-out rows do not confirm that it helps.",
    "not checked": "The fit uses it to forecast others. That was not checked on held-out rows.",
  };
  return [
    leader && standing[leader.status],
    series in data.clusters && `It is in cluster ${data.clusters[series]}.`,
    transform[series] !== "none" && `It is modelled after the transform ${transform[series]}, and shown in its own units.`,
    baseline[series]
      ? `Its baseline, which each row is expected to return to, has: ${baseline[series]}.`
      : "It has no moving level, drift or season in the model.",
    ratio != null && `On the hold-out, one step ahead, its squared error is ${figure(ratio, 3)} times that of ${data.rival}.`,
  ].filter(Boolean);
}

function listLinks(place, title, rows, total) {
  const heading = element("h4", {}, `${title} (${total ? count(total) : "none"})`);
  place.replaceChildren(heading);
  if (rows.length) place.append(element("div", { className: "scroll" }, table(["Series", "Strength"], rows)));
  if (rows.length < total) {
    place.append(element("p", { className: "note" }, `The page leaves out ${count(total - rows.length)} of these links.`));
  }
}

const redrawChart = () => drawChart(shown.series, data.recordings[shown.recording], shown.isWhole);

function showSeries(series) {
  shown.series = series;
  byId("series-name").textContent = names[series];
  byId("series-status").replaceWith(Object.assign(badge(series), { id: "series-status" }));
  byId("series-facts").replaceChildren(...facts(series).map((fact) => element("li", {}, fact)));
  const sources = links
    .filter((link) => link.target === series)
    .sort((a, b) => isConfirmed(b.source) - isConfirmed(a.source))
    .map(({ source, strength }) => [[nameLink(source), " ", badge(source)], strength.toPrecision(2)]);
  const targets = links
    .filter((link) => link.source === series)
    .map(({ target, strength }) => [nameLink(target), strength.toPrecision(2)]);
  listLinks(byId("sources"), data.seeksLeaders ? "Its leaders" : "Forecast from", sources, data.links.nSources[series]);
  listLinks(byId("targets"), data.seeksLeaders ? "Its followers" : "Used to forecast", targets, data.links.nTargets[series]);
  redrawChart();
}

function followAddress() {
  const series = Number(location.hash.match(/^#series-(\d+)$/)?.[1]);
  if (!(series < names.length)) return;
  showSeries(series);
  byId("series").scrollIntoView();
}

function goTo(series) {
  if (location.hash === `#series-${series}`) followAddress();
  else location.hash = `#series-${series}`;
}

function startSeriesPanel() {
  byId("series-panel").hidden = false;
  const choice = byId("recording");
  choice.hidden = data.recordings[0].name === null;
  choice.append(...data.recordings.map(({ name }) => element("option", {}, `Recording ${name}`)));
  choice.onchange = () => {
    shown.recording = choice.selectedIndex;
    redrawChart();
  };
  const spans = [byId("recent-rows"), byId("all-rows")];
  for (const button of spans) {
    button.onclick = () => {
      shown.isWhole = button === spans[1];
      for (const each of spans) each.setAttribute("aria-pressed", each === button);
      redrawChart();
    };
  }
  addEventListener("hashchange", followAddress);
  // A click on the name that the address already has changes no hash.
  addEventListener("click", (event) => {
    if (event.target.closest?.("a.name")?.hash === location.hash) followAddress();
  });
  whenWidthChanges(byId("chart"), redrawChart);
  const best = data.leaders.find((leader) => isConfirmed(leader.series));
  showSeries(best?.series ?? 0);
  addEventListener("load", followAddress);
}

startSeriesPanel();
