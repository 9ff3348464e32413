// Without scripts, every period shows.
const selector = document.getElementById("period");
if (selector) {
  selector.onchange = () => {
    for (const period of document.querySelectorAll(".period"))
      period.hidden = selector.value !== "" && period.dataset.period !== selector.value;
  };
  selector.onchange();
}
for (const period of document.querySelectorAll(".period")) {
  period.onclick = ({ target }) => {
    if (target.closest("summary")) return;
    const number = target.closest("[data-route]:not(.picked)")?.dataset.route;
    period.classList.toggle("picking", number !== undefined);
    for (const route of period.querySelectorAll("[data-route]"))
      route.classList.toggle("picked", route.dataset.route === number);
  };
}
