// Loads GraphiQL's files from their CDN. If that fails or hangs, the explorer takes over the operation.

// A CDN that has delivered one file is only slow, so it gets longer for the rest.
const secondsForFirstFile = 4;
const secondsForNextFile = 15;
let patience = setTimeout(fallBack, secondsForFirstFile * 1000);

function fallBack() {
  linked.set("from", "graphiql");
  location.replace(`${planUrl}#${linked}`);
}

function loadFile([address, integrity]) {
  const file = address.endsWith(".css")
    ? Object.assign(document.createElement("link"), { rel: "stylesheet", href: address })
    : Object.assign(document.createElement("script"), { src: address, async: false });
  return new Promise((onload, onerror) => {
    document.head.prepend(Object.assign(file, { integrity, crossOrigin: "", onload, onerror }));
  }).then(() => {
    clearTimeout(patience);
    patience = setTimeout(fallBack, secondsForNextFile * 1000);
  });
}

const hashes = JSON.parse(document.getElementById("graphiql").dataset.hashes);
Promise.all(Object.entries(hashes).map(loadFile))
  .then(startGraphiQL)
  .catch(fallBack)
  .finally(() => clearTimeout(patience));
