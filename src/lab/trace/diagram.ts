import { partyOf } from './analyse';
import type { Message } from './message';
import { contentOf, shortParty, timeOfDay, totalsOf } from './present';

export const MAX_DRAWN = 5000;
const MAX_LINKED = 50;

const STYLE = `
:root{color-scheme:light dark;--ink:#1c2430;--dim:#5b6675;--line:#c5ccd6;--page:#fff;--panel:#f2f4f7;--ship:#6b4fa8;--violation:#b3261e;--note:#8a5a00;--link:#0b5cad}
@media(prefers-color-scheme:dark){:root{--ink:#e4e8ee;--dim:#9aa5b4;--line:#414a57;--page:#14181e;--panel:#202630;--ship:#bfa6f5;--violation:#ff8a80;--note:#f0bd5c;--link:#7ab8f5}}
*{box-sizing:border-box}
body{margin:0;padding:1rem 1.5rem;font:14px/1.35 system-ui,sans-serif;color:var(--ink);background:var(--page);min-width:calc(13rem + var(--lanes)*12rem)}
h1{font-size:1.3rem;margin:0}a{color:var(--link)}header p,ul{margin:.4rem 0}
.lanes,summary{display:grid;grid-template-columns:9rem 1fr;padding-right:4rem}
.lanes{position:sticky;top:0;z-index:1;background:var(--page);height:2.6rem;border-bottom:1px solid var(--line)}
.lanes div{position:relative;margin-left:3rem}
.lanes b{position:absolute;top:.4rem;left:calc(var(--at)*100%/var(--lanes));transform:translateX(-50%);max-width:11rem;padding:.25rem .6rem;border:1px solid var(--line);border-radius:4px;background:var(--panel);white-space:nowrap;overflow:hidden;text-overflow:ellipsis}
details{scroll-margin-top:5rem}summary{cursor:pointer;list-style:none}summary:hover,:target summary{background:var(--panel)}
time{color:var(--dim);font:12px/2.4 ui-monospace,monospace;white-space:pre}
.track{display:block;min-width:0;margin-left:3rem;padding:.2rem 0;border-right:1px solid var(--line);background:linear-gradient(90deg,var(--line) 1px,transparent 0) 0 0/calc(100%/var(--lanes)) 100%}
.message{display:block}
.message>span{display:block;padding:0 .9rem;overflow:hidden;text-overflow:ellipsis;white-space:nowrap}
.message>.arrow{position:relative;width:calc(var(--at)*100%/var(--lanes));overflow:visible;border-top:1.5px solid;margin:2px 0}
.arrow:after{content:"";position:absolute;top:-6px;border:5px solid transparent}
.out .arrow:after{right:0;border-left:10px solid;border-right:0}.in .arrow:after{left:0;border-right:10px solid;border-left:0}
.answer .arrow{border-top-style:dashed}.ship{color:var(--ship)}
.dim{color:var(--dim);font-size:12px}.violation{color:var(--violation)}.note{color:var(--note)}
.message>.flag{white-space:normal;font-weight:600}
pre{margin:.3rem 4rem .6rem 12rem;padding:.6rem;max-height:28rem;overflow:auto;background:var(--panel);font-size:12px}`;

function escape(text: string): string {
  return text
    .replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`)
    .replace(/[^\P{Control}\n]|\p{Bidi_Control}/gu, ' ');
}

/** One page that needs no other file, no script and no network. Each arrow opens to show its message. */
export function drawDiagram(all: readonly Message[]): string {
  const messages = all.slice(0, MAX_DRAWN);
  const drawn = new Set(messages);
  const parties = new Map(messages.map(({ frame }) => [partyOf(frame), frame]));
  const lanes = new Map([...parties.keys()].map((party, index) => [party, index + 1]));
  const source = [...new Set(messages.map((message) => message.source))].join(', ');
  const heads = [...parties].map(
    ([party, frame]) =>
      `<b style="--at:${lanes.get(party) ?? 0}" title="${escape(party)}">${escape(shortParty(frame))}</b>`,
  );
  const rest = all.length > MAX_DRAWN ? ` The first ${MAX_DRAWN} are drawn.` : '';
  const start = messages[0]?.frame.time?.slice(0, 10);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Trace of ${escape(source)}</title>
<style>${STYLE}</style>
<body style="--lanes:${Math.max(1, lanes.size)}">
<header><h1>Trace of ${escape(source)}</h1>
<p>${start ? `${escape(start)}: ` : ''}${totalsOf(all)}.${rest} Select an arrow to see its message.</p>
${findings(messages)}</header>
<main><div class="lanes"><span></span><div><b style="--at:0">${escape(source)}</b>${heads.join('')}</div></div>
${messages.map((message) => row(message, lanes.get(partyOf(message.frame)) ?? 1, drawn)).join('\n')}
</main></body></html>
`;
}

function findings(messages: readonly Message[]): string {
  const items = (['violation', 'note'] as const).flatMap((wanted) =>
    messages.flatMap(({ number, name, flags }) =>
      flags
        .filter(({ severity }) => severity === wanted)
        .map(
          ({ rule, text }) =>
            `<li>${link(number)} ${escape(name)}: <span class="${wanted}">${rule}</span>. ${escape(text)}`,
        ),
    ),
  );
  const more = items.length > MAX_LINKED ? `<li>${items.length - MAX_LINKED} more are marked below.` : '';
  return items.length > 0 ? `<ul>${items.slice(0, MAX_LINKED).join('')}${more}</ul>` : '';
}

const link = (number: number): string => `<a href="#m${number}">${number}</a>`;

function row(message: Message, lane: number, drawn: ReadonlySet<Message>): string {
  const { number, frame, kind, name, route, summary, request, delayMs, flags } = message;
  const isAnswer = ['reply', 'result', 'error'].includes(kind);
  const worst = flags.find(({ severity }) => severity === 'violation') ?? flags[0];
  const classes = ['message', frame.direction, isAnswer && 'answer', worst?.severity ?? (kind === 'ship' && 'ship')];
  const asked = request && (drawn.has(request) ? link(request.number) : request.number);
  const pairing = asked ? ` answers ${asked}${delayMs === undefined ? '' : ` after ${delayMs} ms`}` : '';
  const content = contentOf(frame);
  return [
    `<details id="m${number}"><summary><time>${String(number).padStart(5)} ${escape(timeOfDay(frame))}</time>`,
    `<span class="track"><span class="${classes.filter(Boolean).join(' ')}" style="--at:${lane}">`,
    `<span>${escape(kind)} <b>${escape(name)}</b><span class="dim">${pairing}</span></span><span class="arrow"></span>`,
    `<span class="dim">${escape([route, summary].filter(Boolean).join(': '))}</span>`,
    ...flags.map(
      ({ rule, severity, text }) => `<span class="flag ${severity}">${severity} ${rule}: ${escape(text)}</span>`,
    ),
    `</span></span></summary><pre>${escape(typeof content === 'string' ? content : JSON.stringify(content, undefined, 1))}</pre></details>`,
  ].join('');
}
