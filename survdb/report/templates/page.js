"use strict";
// A heading sorts upwards, then downwards, then restores the table's own order. Empty cells always come last.
for (const table of document.querySelectorAll("table.sortable")) {
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.type = "button";
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const order = { null: "ascending", ascending: "descending" }[heading.getAttribute("aria-sort")];
      headings.forEach((each) => each.removeAttribute("aria-sort"));
      if (order) heading.setAttribute("aria-sort", order);
      const place = (row) => {
        const rank = row.cells[column].dataset.rank;
        return rank === undefined ? rows.length : order === "ascending" ? +rank : -rank;
      };
      body.append(...(order ? [...rows].sort((a, b) => place(a) - place(b)) : rows));
    });
  });
}
// A table of many strata has a plot for each level of one of them.
for (const chooser of document.querySelectorAll(".chooser select")) {
  const figures = chooser.closest("section").querySelectorAll("figure");
  const show = () => figures.forEach((figure, place) => (figure.hidden = place !== chooser.selectedIndex));
  chooser.addEventListener("change", show);
  // A browser may restore an earlier choice when the page is opened again.
  window.addEventListener("pageshow", show);
}
