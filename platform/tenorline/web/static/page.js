// Draws each chart as it comes into view. Plotly is large, so a page without charts never loads it.
const charts = document.querySelectorAll(".chart");
const draw = (chart) => {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  // Long labels, such as quotes' keys, stand upright and would leave the bars no room.
  const labels = layout.xaxis?.type === "category" ? data.flatMap((series) => series.x ?? []) : [];
  const longest = labels.reduce((most, label) => Math.max(most, String(label).length), 0);
  if (longest > 14) chart.style.height = `${chart.offsetHeight + 7 * (Math.min(longest, 40) - 14)}px`;
  Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false });
};
if (charts.length) {
  const watcher = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      draw(target);
    }
  }, { rootMargin: "300px" });
  const script = document.createElement("script");
  script.src = document.currentScript.src.replace("/static/page.js", "/plotly/plotly.min.js");
  script.onload = () => charts.forEach((chart) => watcher.observe(chart));
  document.head.append(script);
}

// A link to the next rows of a folded table must open its fold.
for (let fold = document.getElementById(location.hash.slice(1)); (fold = fold?.parentElement?.closest("details")); ) {
  fold.open = true;
}
