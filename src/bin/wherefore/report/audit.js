"use strict";
const FIRST_PAGE = 15;
const NEXT_PAGE = 100;

for (const section of document.querySelectorAll("#findings, #cases")) {
  const items = [...section.querySelectorAll(".item")];
  const [input, select, output, button] =
    ["input", "select", "output", "button"].map((tag) => section.querySelector(tag));
  let texts;
  let limit = FIRST_PAGE;

  const show = () => {
    const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) texts ??= items.map((item) => item.textContent.toLowerCase());
    let matches = 0;
    items.forEach((item, index) => {
      const fits = (!select?.value || item.dataset.kinds === select.value)
        && words.every((word) => texts[index].includes(word));
      item.hidden = !fits || ++matches > limit;
    });
    output.value = `Showing ${Math.min(matches, limit).toLocaleString("en")} of ${matches.toLocaleString("en")}`;
    button.hidden = matches <= limit;
  };
  section.querySelector(".filters").addEventListener("input", () => { limit = FIRST_PAGE; show(); });
  button.addEventListener("click", () => { limit += NEXT_PAGE; show(); });
  show();
}

// A link to a case opens its timeline, wherever the filter and the paging have left it.
document.addEventListener("click", (event) => {
  const target = document.getElementById(event.target.closest("a")?.hash.slice(1));
  if (target) Object.assign(target, { hidden: false, open: true });
});
