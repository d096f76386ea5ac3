"use strict";
// Sorting, filtering and shortening of each .listing's table.
document.querySelectorAll(".listing").forEach((listing) => {
  const body = listing.querySelector("tbody"), rows = [...body.rows], headings = [...listing.querySelectorAll("th")];
  const search = listing.querySelector("input"), band = listing.querySelector("select"), button = listing.querySelector("button");
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  let limit = Number(listing.dataset.rows);

  function matches(row) {
    if (!search) return true;
    const words = [...row.querySelectorAll(".text, abbr")].map((each) => each.title || each.textContent).join(" ");
    return words.toLowerCase().includes(search.value.trim().toLowerCase()) && ["", row.querySelector(".band").textContent].includes(band.value);
  }

  function show() {
    let found = 0;
    for (const row of rows) row.hidden = !matches(row) || ++found > limit;
    listing.querySelector(".count").textContent = `Showing ${Math.min(found, limit)} of ${found}.`;
    button.hidden = found <= limit;
  }

  function sort(column) {
    const heading = headings[column], sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach((each) => each.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows.sort((first, second) => {
      const cells = [first.cells[column], second.cells[column]];
      if (cells[0].matches(".text:not([data-value])")) return sign * byName(cells[0].textContent, cells[1].textContent);
      const [a, b] = cells.map((cell) => parseFloat(cell.dataset.value ?? cell.textContent));
      return Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0; // Empty cells go last, either way.
    });
    body.append(...rows);
    show();
  }

  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.addEventListener("click", () => sort(column));
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort(column));
  });
  listing.addEventListener("input", show);
  button.addEventListener("click", () => { limit = Infinity; show(); });
  if (listing.dataset.printsAll !== undefined) addEventListener("beforeprint", () => button.click());
  show();
});
