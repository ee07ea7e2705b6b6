import { html } from "./dom.js";
import { convergence } from "./plot.js";

const refreshMilliseconds = 1000;

const count = n => n?.toLocaleString("en");
const when = time => time && new Date(time).toLocaleString("sv"); // year first
const link = (job, file, label) => html("a", { href: `jobs/${encodeURIComponent(job.id)}/${file}` }, label);

// bound rounds up, so that what is shown is still a bound.
function bound(value) {
  if (!(value > 1e-300)) return value?.toString();
  const unit = 10 ** (Math.floor(Math.log10(value)) - 3);
  return (Math.ceil(value / unit) * unit).toExponential(3).replace("-", "−"); // a hyphen would let the line break
}

function duration(seconds = 0) {
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 2 : 0)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

const files = job => [job.report && link(job, "report.html", "report"), link(job, "result.json", "result"), link(job, "log.txt", "log")];

// A column has a heading, a class and a value for each job.
const name = ["job", "text", job => job.id];
const owner = ["owner", "", job => job.owner];
const ended = ["ended", "", job => when(job.finished)];
const status = ["status", "", job => job.status];
const remark = (job, text) => [
  text, job.cancelled_by && ` by ${job.cancelled_by}`, ...(job.notices ?? []).map(notice => html("div", { class: "notice" }, notice)),
];
const quantities = job => (job.quantities ?? []).map(line => html("div", { class: "quantity" }, line));
const solved = [name, owner, status, ["level", "number", job => job.last?.level], ["unknowns", "number", job => count(job.last?.dofs)],
  ["upper bound", "number", job => bound(job.last?.upper_bound)], ["time", "number", job => duration(job.seconds)],
  ["result", "text", job => [...quantities(job), ...remark(job, job.reason)]], ended, ["", "", files]];
const columns = {
  waiting: [name, owner, ["state", "", job => job.state === "running" ? "waiting" : job.state],
    ["priority", "number", job => job.accepted && job.priority], ["accepted", "", job => when(job.accepted)],
    ["", "text", job => remark(job, job.note)]],
  failed: [name, owner, status, ["cause", "text", job => remark(job, job.reason)], ended, ["", "", files]],
  solved,
};

const table = columns => jobs => html("table", {},
  html("thead", {}, html("tr", {}, columns.map(([heading, kind]) => html("th", { class: kind }, heading)))),
  html("tbody", {}, jobs.map(job => html("tr", {}, columns.map(([, kind, value]) => html("td", { class: kind }, value(job)))))));

function card(job) {
  const { last, progress } = job;
  const doing = [
    progress?.runs && `run ${progress.run} of ${progress.runs}`, job.threads && progress.phase,
    job.threads && `${job.threads} ${job.threads === 1 ? "thread" : "threads"}`,
    job.slurm_job ? `Slurm job ${job.slurm_job}` : job.host, job.owner, job.note,
  ];
  const answer = last && [
    `level ${last.level}`, `${count(last.dofs)} unknowns`, last.upper_bound !== undefined && `error ≤ ${bound(last.upper_bound)}`,
  ];
  return html("article", {},
    html("h3", {}, job.id),
    html("p", { class: "answer" }, answer?.filter(Boolean).join(" · ") ?? "no level is finished yet"),
    quantities(job),
    html("p", { class: "faint text" }, doing.filter(Boolean).join(" · "), " ", link(job, "log.txt", "log")),
    (job.notices ?? []).map(notice => html("p", { class: "notice text" }, notice)),
    convergence(job.levels ?? []));
}

// show leaves a part alone while its data stays the same, so that text in it can be selected.
const shown = new Map();
function show(id, data, render) {
  const text = JSON.stringify(data);
  if (shown.get(id) === text) return;
  shown.set(id, text);
  document.getElementById(id).replaceChildren(...render(data).filter(Boolean));
}

function showJobs(id, title, jobs, total, render) {
  show(id, { jobs, total }, () => jobs.length === 0 ? [] : [
    html("h2", {}, title), render(jobs),
    total > jobs.length && html("p", { class: "faint" }, `and ${count(total - jobs.length)} more, which certifem status lists`),
  ]);
}

const showTroubles = troubles => show("troubles", troubles, () => troubles.map(text => html("p", { class: "text" }, text)));

function showSpool({ jobs: listed, counts, running, waiting, daemons, levels = {}, quantities = {}, troubles = [], ignored = [] }) {
  const lines = new Map(Object.entries(quantities)); // a job may be called "constructor"
  const jobs = listed.map(job => ({ ...job, quantities: lines.get(job.id) }));
  const within = state => jobs.filter(job => job.state === state && !job.waiting);
  const limited = within("done").filter(job => job.status === "limit");
  const done = counts.done - limited.length;
  const summary = [
    `${count(running)} running`, `${count(waiting)} waiting`, `${count(done)} done`,
    limited.length > 0 && `${count(limited.length)} stopped at a limit`, `${count(counts.failed)} failed`,
  ];
  show("summary", summary.filter(Boolean).join(" · "), text => [text]);
  showTroubles(troubles.map(text => `Paused while ${text}`));
  showJobs("running", "Running", within("running").map(job => ({ ...job, levels: levels[job.id] })), running,
    jobs => html("div", { class: "cards" }, jobs.map(card)));
  showJobs("waiting", "Waiting", jobs.filter(job => job.waiting), waiting, table(columns.waiting));
  showJobs("failed", "Failed", within("failed"), counts.failed, table(columns.failed));
  showJobs("limit", "Stopped at a limit, short of what was asked", limited, limited.length, table(columns.solved));
  showJobs("done", "Done", within("done").filter(job => job.status !== "limit"), done, table(columns.solved));
  show("daemons", [
    ...ignored.map(folder => `incoming/${folder} is not a job: it holds no job.toml`),
    ...daemons.map(d => `Served by process ${d.pid} on ${d.host}${d.slurm ? " through Slurm" : ""} since ${when(d.started)}`),
  ], lines => lines.map(line => html("div", { class: "text" }, line)));
}

async function refresh() {
  let spool;
  try {
    const answer = await fetch("api/jobs");
    if (!answer.ok) throw new Error(await answer.text());
    spool = await answer.json();
  } catch (error) {
    showTroubles([`The daemon does not answer, so this page is out of date: ${error.message}`]);
  }
  if (spool) showSpool(spool);
}

async function keepRefreshing() {
  await refresh();
  setTimeout(() => requestAnimationFrame(keepRefreshing), refreshMilliseconds); // a hidden page gets no frames
}

keepRefreshing();
