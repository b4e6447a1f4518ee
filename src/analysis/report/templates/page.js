"use strict";
const FIRST_PAGE = 10;
const NEXT_PAGE = 100;

for (const section of document.querySelectorAll(".paged")) {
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
      const fits = (!select?.value || item.dataset.controls.split(" ").includes(select.value))
        && words.every((word) => texts[index].includes(word));
      item.classList.toggle("off", !fits || ++matches > limit);
    });
    output.value = `Showing ${Math.min(matches, limit).toLocaleString("en")} of ${matches.toLocaleString("en")}`;
    button.hidden = matches <= limit;
  };
  section.querySelector(".filters").addEventListener("input", () => { limit = FIRST_PAGE; show(); });
  button.addEventListener("click", () => { limit += NEXT_PAGE; show(); });
  show();
}

// A control's link opens its findings, and a case's link opens its steps, even if filters hid them.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a");
  const target = link && document.getElementById(link.hash.slice(1));
  if (!target) return;
  if (link.dataset.control) {
    const select = target.querySelector("select");
    target.querySelector("input").value = "";
    select.value = link.dataset.control;
    select.dispatchEvent(new Event("input", { bubbles: true }));
  } else {
    target.classList.remove("off");
    target.open = true;
  }
  // Inside a notebook's frame, following the link would load the notebook's own address.
  event.preventDefault();
  target.scrollIntoView();
});
