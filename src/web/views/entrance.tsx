import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import { Refusal, call } from '../api';
import { usePage } from '../context';
import type { LiveSite } from '../live-site';
import { Field, Form } from '../parts/form';
import type { Values } from '../parts/form';
import { Refused, useAction } from '../parts/requests';

interface EntranceProps {
  readonly state: LiveSite['state'];
  /** What stands behind the # of the address. */
  readonly link: URLSearchParams;
  readonly language: JSX.Element;
}

/** Takes the secret out of the address, and out of the way back. */
const leaveLink = (): void => location.replace('#site');

export function Entrance({ state, link, language }: EntranceProps): JSX.Element {
  const { words } = usePage();
  const [code, password] = [link.get('setup'), link.get('password')];
  const byLink = useAction();
  useEffect(() => {
    if (password !== null) byLink.run(() => call('POST /login', { body: { password } }).finally(leaveLink));
  }, [password]);

  let content = <p role="status">{state === 'offline' ? words.offline : words.connecting}</p>;
  if (code !== null) {
    const setUp = async (values: Values): Promise<void> => {
      await call('POST /setup', { body: { code, password: newPasswordIn(values) } });
      leaveLink();
    };
    content = (
      <Form key="setup" submit={words.setPassword} onSubmit={setUp}>
        <p class="whole">{words.setUpHint}</p>
        <NewPassword />
      </Form>
    );
  } else if (state === 'password-unset') {
    content = (
      <p>
        {words.unsetHint} <code>keel password</code>
      </p>
    );
  } else if (state === 'unauthorized' && password === null) {
    content = (
      <>
        <Form
          submit={words.logIn}
          onSubmit={(values) => call('POST /login', { body: { password: values('password') ?? '' } })}
        >
          <Field label={words.password} name="password" kind="current-password" required whole />
        </Form>
        <p class="muted">
          {words.forgotten} <code>keel password</code>
        </p>
      </>
    );
  }
  return (
    <main class="entrance">
      <div class="card">
        <img src="icon.svg" alt="" />
        <h1>{words.welcome}</h1>
        <Refused failure={byLink.failure} />
        {content}
      </div>
      {language}
    </main>
  );
}

export function NewPassword(): JSX.Element {
  const { words } = usePage();
  return (
    <>
      <Field
        label={words.newPassword}
        name="new"
        kind="new-password"
        hint={words.passwordRule}
        minLength={8}
        required
      />
      <Field label={words.repeatPassword} name="again" kind="new-password" required />
    </>
  );
}

export function newPasswordIn(values: Values): string {
  if (values('new') !== values('again')) throw new Refusal({ code: 'passwords-differ', message: '', nextStep: '' });
  return values('new') ?? '';
}
