// Lets a figure be enlarged or saved. The page holds each picture once, so the links get theirs here.

const enlarged = document.getElementById("enlarged");
enlarged.addEventListener("click", () => enlarged.close());

for (const figure of document.querySelectorAll("figure")) {
  const picture = figure.querySelector("img");
  figure.querySelector("a[download]").href = picture.src;
  figure.querySelector("button").addEventListener("click", () => {
    enlarged.querySelector("div").replaceChildren(picture.cloneNode());
    enlarged.showModal();
  });
}
