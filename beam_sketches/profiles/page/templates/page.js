// Sorting and searching. The page is complete without them.
const body = document.querySelector(".overview tbody");
const headings = [...document.querySelectorAll(".overview thead th")];

function sortBy(heading, index) {
  const bySize = heading.classList.contains("figure");
  const before = heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : bySize;
  const compare = bySize
    ? (a, b) => a.dataset.size - b.dataset.size
    : (a, b) => a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
  const rows = [...body.rows];
  rows.sort((a, b) => (descending ? -1 : 1) * compare(a.cells[index], b.cells[index]));
  body.append(...rows);
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
}

headings.forEach((heading, index) => {
  if ("unsorted" in heading.dataset) return;
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  button.addEventListener("click", () => sortBy(heading, index));
  heading.append(button);
});

const find = document.getElementById("find");
find.hidden = body.rows.length < 10;
find.addEventListener("input", () => {
  for (const element of document.querySelectorAll("[data-name]")) {
    element.hidden = !element.dataset.name.toLowerCase().includes(find.value.toLowerCase());
  }
});
