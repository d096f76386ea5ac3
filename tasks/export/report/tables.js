"use strict";
// Sorting, filtering and shortening of each .listing's table.
document.querySelectorAll(".listing").forEach((listing) => {
  const body = listing.querySelector("tbody"), rows = [...body.rows], headings = [...listing.querySelectorAll("th")];
  const search = listing.querySelector("input"), band = listing.querySelector("select"), button = listing.querySelector(".note button");
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  let limit = Number(listing.dataset.rows);

  function matches(row) {
    if (!search) return true;
    const words = [...row.querySelectorAll(".text")].map((each) => each.textContent).join(" ");
    return words.toLowerCase().includes(search.value.trim().toLowerCase()) && ["", row.querySelector(".band").textContent].includes(band.value);
  }

  function show(most = limit) {
    let found = 0;
    for (const row of rows) row.hidden = !matches(row) || ++found > most;
    const filtered = found < rows.length ? " that match the filter" : "";
    listing.querySelector(".count").textContent = `Showing ${Math.min(found, most)} of ${found}${filtered}.`;
    button.hidden = found <= most;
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

  // The button is about to be hidden, so the focus goes on to the first row that it has shown.
  function showAll() {
    const next = rows.filter(matches)[limit];
    limit = Infinity;
    show();
    next.tabIndex = -1;
    next.focus();
  }

  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.addEventListener("click", () => sort(column));
    heading.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      sort(column);
    });
  });
  listing.addEventListener("input", () => show());
  button.addEventListener("click", showAll);
  if (listing.dataset.printsAll !== undefined) {
    addEventListener("beforeprint", () => show(Infinity));
    addEventListener("afterprint", () => show());
  }
  // After Back, the browser fills the filter in again, with no event of its own.
  addEventListener("pageshow", () => setTimeout(show));
  show();
});

// A table that is wider than the screen says so, and can be scrolled from the keyboard.
(() => {
  const observer = new ResizeObserver((changes) => {
    for (const { target } of changes) {
      const frame = target.closest(".scroll"), overflows = frame.scrollWidth > frame.clientWidth + 1;
      frame.tabIndex = overflows ? 0 : -1;
      requestAnimationFrame(() => frame.classList.toggle("overflows", overflows));
    }
  });
  const watch = () => document.querySelectorAll(".scroll, .scroll > table").forEach((each) => observer.observe(each));
  document.addEventListener("charts-added", watch);
  watch();
})();
