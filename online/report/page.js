// Draw each chart from the JSON beside it, then mark the page as drawn.
(async () => {
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename: "f2arm-chart" },
  };
  for (const chart of document.querySelectorAll(".chart")) {
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    chart.style.height = `${figure.layout.height}px`;
    delete figure.layout.height;
    await Plotly.newPlot(chart, figure.data, figure.layout, config);
  }
  document.body.dataset.drawn = "true";
})();
