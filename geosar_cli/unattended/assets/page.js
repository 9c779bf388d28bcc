// Joins the map, the charts and the controls. Text enters the page only as textContent.

const byId = id => document.getElementById(id);

// To the second digit of the sigma.
function withSigma(value, sigma, unit) {
  if (Number.isNaN(value)) return "no data";
  const decimals = sigma > 0 ? Math.max(0, Math.min(3, 1 - Math.floor(Math.log10(sigma)))) : 1;
  const doubt = Number.isNaN(sigma) ? "" : ` ± ${sigma.toFixed(decimals)}`;
  return `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(decimals)}${doubt} ${unit}`;
}

// `all` has a series for each view that is shown, and for east, north and up. They share one grid.
class Page {
  constructor(all, viewCount) {
    Object.assign(this, { all, viewCount, series: all[0], date: all[0].times.length - 1 });
    this.map = new MapView(byId("map"), this.series, (x, y, reach) => this.pick(x, y, reach));
    byId("source").append(...all.map(series => new Option(series.title)));
    byId("source").hidden = all.length === 1;
    byId("layer").value = "velocity";
    this.listen();
    this.turnTo(this.series);
    if (this.series.alerts[0]?.open) this.selectAlert(0);
    else this.pick(...this.series.position(this.series.firstSpot), 0);
  }

  // The zoom and the place stay, and the date as nearly as it can. The latest date stays the latest.
  turnTo(series) {
    const { times } = this.series;
    this.date = series.dateNear(this.date === times.length - 1 ? series.times.at(-1) : times[this.date]);
    this.series = this.map.series = series;
    byId("source").selectedIndex = this.all.indexOf(series);
    for (const option of byId("layer").options) option.hidden = option.disabled = !(option.value in series.arrays);
    if (!(byId("layer").value in series.arrays)) byId("layer").value = series.datedLayer;
    byId("date").max = series.times.length - 1;
    byId("lately").parentNode.hidden = series.times.length <= series.recent;
    byId("coherence").parentNode.hidden = !series.coherence.length;
    this.explain();
    this.showLayer();
    if (this.picked) this.pick(...this.picked);
  }

  explain() {
    const { cell, times, dateCount, sense, file, datedLayer } = this.series;
    const curves = datedLayer === "filtered" ? "Dots are as measured, and the line is filtered. " : "";
    const views = this.all.filter(series => series.view).length;
    byId("key").textContent = `Millimetres ${sense}, by UTC. ${curves}Bands are ±${SIGMAS}σ, and figures ±1σ.`;
    byId("thinned").textContent = [
      cell > 1 && `Histories are of one pixel in ${cell} × ${cell}, and of those that move most.`,
      dateCount > times.length && `${times.length} of the ${dateCount} dates are shown.`,
      (cell > 1 || dateCount > times.length) && `${file} has them all.`,
      this.viewCount > views && `${views} of the ${this.viewCount} views are shown.`,
    ].filter(Boolean).join(" ");
  }

  listen() {
    byId("closer").onclick = () => this.map.zoomBy(2);
    byId("farther").onclick = () => this.map.zoomBy(0.5);
    byId("whole").onclick = () => this.map.showAll();
    byId("source").onchange = event => this.turnTo(this.all[event.target.selectedIndex]);
    byId("layer").onchange = () => this.showLayer();
    byId("lately").onchange = () => this.showCharts();
    byId("date").oninput = event => this.goTo(event.target.valueAsNumber);
    byId("earlier").onclick = () => this.goTo(this.date - 1);
    byId("later").onclick = () => this.goTo(this.date + 1);
    byId("history").onclick = event => {
      const time = this.timeAt(event.clientX - byId("history").getBoundingClientRect().left);
      if (!Number.isNaN(time)) this.goTo(this.series.dateNear(time));
    };
    new ResizeObserver(() => this.showCharts()).observe(byId("history").parentNode);
    document.querySelectorAll("#alerts td:first-child").forEach((cell, index) => {
      const button = Object.assign(document.createElement("button"), { textContent: cell.textContent });
      button.title = "Show it on the map";
      button.onclick = () => this.showAlert(index);
      cell.replaceChildren(button);
    });
  }

  showAlert(index) {
    const outline = this.series.alerts[index].rings.flat();
    if (outline.length) this.map.showArea(outline);
    this.selectAlert(index);
    byId("map").scrollIntoView({ block: "nearest" });
  }

  // Its middle, in the view whose figures the table gives.
  selectAlert(index) {
    const { alerts } = this.series, series = this.all.find(each => each.view === alerts[index].views[0]) ?? this.series;
    this.picked = [...series.position(series.spotCount - alerts.length + index), 0];
    this.turnTo(series);
  }

  // A velocity has no date, so the map turns to the displacement.
  goTo(date) {
    this.date = date;
    if (byId("layer").value.startsWith("velocity")) byId("layer").value = this.series.datedLayer;
    this.showLayer();
    this.showCharts();
  }

  pick(x, y, reach) {
    this.picked = [x, y, reach];
    this.spot = this.series.spotNear(x, y, reach);
    this.map.marker = this.spot === null ? null : this.series.position(this.spot);
    this.map.draw();
    this.showCharts();
  }

  showLayer() {
    const name = byId("layer").value, { low, high, colours } = this.series.scales[name];
    this.map.picture = this.series.picture(name, this.date);
    this.map.draw();
    byId("low").textContent = figure(low);
    byId("high").textContent = figure(high);
    byId("colours").style.background = `linear-gradient(to right, ${colours})`;
    byId("date").value = this.date;
    byId("when").textContent = utc(this.series.times[this.date]);
    byId("earlier").disabled = this.date === 0;
    byId("later").disabled = this.date === this.series.times.length - 1;
  }

  showCharts() {
    const { series, spot } = this, now = series.times[this.date], curves = [];
    if (spot === null) {
      byId("place").textContent = "No data here";
      byId("reading").textContent = "Click on the coloured ground.";
    } else {
      curves.push({ points: series.history("displacement", spot), colour: "#666" });
      if ("filtered" in series.arrays) curves.push({ points: series.history("filtered", spot), colour: "#1560bd", joined: true });
      const { value, sigma } = curves.at(-1).points[this.date];
      const velocity = withSigma(series.valueAt("velocity", spot), series.valueAt("velocity_sigma", spot), "mm a year");
      byId("place").textContent = series.place(...series.position(spot)).map(angle => angle.toFixed(5)).join(", ");
      byId("reading").textContent = `${velocity}; ${withSigma(value, sigma, "mm")} on ${utc(now).slice(0, 10)}`;
    }
    if (byId("lately").checked) for (const curve of curves) curve.points = curve.points.slice(-series.recent);
    this.timeAt = drawChart(byId("history"), curves, { now });
    const points = series.coherence.map(([time, value]) => ({ time, value }));
    drawChart(byId("coherence"), [{ points, colour: "#1560bd" }], { limits: [0, 1] });
  }
}

byId("fault").hidden = true;
addEventListener("DOMContentLoaded", async () => {
  try {
    const { excerpts, alerts, viewCount } = JSON.parse(byId("data").textContent);
    const all = await Promise.all(excerpts.map(excerpt => Series.from({ ...excerpt, alerts })));
    document.querySelector("main").hidden = false;
    new Page(all, viewCount);
  } catch (error) {
    byId("fault").hidden = false;
    throw error;
  }
});
