"use strict";
// A row of the ranking opens its joint's detail. The top joints' are on the page, and the others' wait in templates.
document.querySelector("#ranking tbody")?.addEventListener("click", (event) => {
  if (event.target.closest(".mark")) return;
  const rank = event.target.closest("tr").dataset.rank, dialog = document.querySelector("dialog");
  const template = document.getElementById(`detail-${rank}`);
  if (!template) {
    if (rank) location.hash = `joint-${rank}`;
    return;
  }
  event.preventDefault();
  dialog.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  dialog.lastElementChild.replaceChildren(template.content.cloneNode(true));
  dialog.showModal();
  document.dispatchEvent(new Event("charts-added"));
});
