const QUERY = `{
  personMany {
    name { first last }
    salary
    team { name }
  }
}
`;

const tokens = await (await fetch('/demo-tokens')).json();
const viewer = document.querySelector('#viewer');
const endpoint = document.querySelector('#endpoint');
const root = ReactDOM.createRoot(document.querySelector('main'));
viewer.append(...Object.keys(tokens).map((name) => new Option(name, name, false, name === 'user')));

let query = QUERY;

/** A new fetcher makes GraphiQL introspect again. The query runs again too, for the new viewer. */
async function render() {
  const [url, token] = [endpoint.value, tokens[viewer.value]];
  const headers = { 'content-type': 'application/json', authorization: `Bearer ${token}` };
  const fetcher = async (body) =>
    (await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) })).json();
  const isMutation = /\bmutation\b/.test(query);
  const response = isMutation ? '' : JSON.stringify(await fetcher({ query }), null, 2);
  root.render(
    React.createElement(GraphiQL, {
      key: url + token,
      fetcher,
      query,
      response,
      onEditQuery: (text) => (query = text),
      visiblePlugin: 'Documentation Explorer',
      storage: null,
    }),
  );
}

for (const select of [viewer, endpoint]) select.addEventListener('change', render);
await render();
