/** Three live views: a clock, a counter that all visitors share, and a to-do list. */

import { decode as d, html, Signal } from "@aldis/aldis";
import { defineView } from "@aldis/aldis/live";

export const clock = defineView({
  name: "clock",
  mount: () => new Date(),
  follow: (on) => on.every(1000, () => new Date()),
  render: (now) =>
    html`<h2>Server time</h2><time class="figure">${now.toISOString().slice(11, 19)}</time>`,
});

// The count lives in this process. To share it between instances, give the signal a broker and
// keep the count in a cache, with increment().
const counts = new Signal<number>();
let count = 0;

export const counter = defineView({
  name: "counter",
  mount: () => count,
  events: { add: () => counts.send(++count), reset: () => counts.send(count = 0) },
  follow: (on) => on(counts, (_shown, latest) => latest, { onGap: () => count }),
  render: (shown) =>
    html`
      <h2>Everybody's count</h2>
      <div class="bar">
        <output class="figure">${shown}</output>
        <button live-click="add">Add one</button>
        <button live-click="reset" class="quiet">Reset</button>
      </div>
    `,
});

interface Todo {
  id: number;
  title: string;
  done: boolean;
}

const NewTodo = d.object({ title: d.string({ min: 1, max: 100, trim: true }) });
const MAX_TODOS = 200;

const row = ({ id, title, done }: Todo) =>
  html`
    <li id="todo-${id}" class="bar">
      <label><input type="checkbox" live-change="mark" live-value-id="${id}" checked="${done}"> ${title}</label>
      <button live-click="remove" live-value-id="${id}" class="quiet"
        aria-label="Remove ${title}">×</button>
    </li>
  `;

export const todos = defineView({
  name: "todos",
  mount: (titles: string[]) => ({
    items: titles.map((title, id): Todo => ({ id, title, done: false })),
    nextId: titles.length,
    problem: "",
  }),
  events: {
    add(state, event) {
      const form = event.decode(NewTodo);
      if (!form.ok) return { ...state, problem: form.issues[0].message };
      if (state.items.length >= MAX_TODOS) return { ...state, problem: "Finish some first" };
      const item = { id: state.nextId, title: form.value.title, done: false };
      return { items: [item, ...state.items], nextId: item.id + 1, problem: "" };
    },
    mark: (state, { values, checked }) => ({
      ...state,
      items: state.items.map((item) =>
        `${item.id}` === values.id ? { ...item, done: checked } : item
      ),
    }),
    remove: (state, { values }) => ({
      ...state,
      items: state.items.filter(({ id }) => `${id}` !== values.id),
    }),
  },
  render: ({ items, problem }) =>
    html`
      <h2>Your list: ${items.filter(({ done }) => !done).length} to do</h2>
      <form class="bar" live-submit="add" live-reset>
        <input name="title" aria-label="New item" placeholder="What needs doing?" maxlength="100"
          autocomplete="off" required>
        <button>Add</button>
      </form>
      <p class="notice">${problem}</p>
      <ul class="cards">${items.map(row)}</ul>
    `,
});
