import type { IncomingMessage } from 'node:http';
import type { Clock } from '../../site/clock';
import { ApiError } from '../api-error';
import { Attempts } from './attempts';
import { LOGIN_MS } from './credentials';
import type { Credentials } from './credentials';
import { hashPassword, isPassword } from './secrets';

export interface Caller {
  readonly by: 'token' | 'login';
  readonly readOnly: boolean;
}

/** Decides who a request is from, and logs browsers in and out. What changes a login returns its `Set-Cookie`. */
export class Gate {
  private readonly attempts: Attempts;

  /** Browsers share cookies among the ports of a machine, so each node needs its own `cookieName`. */
  constructor(
    private readonly credentials: Credentials,
    private readonly cookieName: string,
    clock: Clock,
  ) {
    this.attempts = new Attempts(clock);
  }

  identify(request: IncomingMessage): Caller | undefined {
    const bearer = /^bearer +(\S+) *$/i.exec(request.headers.authorization ?? '')?.[1];
    if (bearer !== undefined) {
      const token = this.credentials.findToken(bearer);
      return token && { by: 'token', readOnly: token.readOnly };
    }
    return this.credentials.isLogin(this.cookieOf(request)) ? { by: 'login', readOnly: false } : undefined;
  }

  refusal(): ApiError {
    return this.credentials.password
      ? new ApiError('unauthorized', 'This needs a login or a valid token.')
      : new ApiError('password-unset', 'This needs a login or a valid token, and no password is set yet.');
  }

  logIn(request: IncomingMessage, password: string): Promise<string> {
    return this.attempt(request, () => this.verify(password));
  }

  setUp(request: IncomingMessage, code: string, password: string): Promise<string> {
    return this.attempt(request, async () => {
      if (!this.credentials.isLink(code)) throw new ApiError('link-invalid', 'The link is used up, old or incomplete.');
      this.credentials.setPassword(await hashPassword(password));
    });
  }

  changePassword(request: IncomingMessage, current: string, password: string): Promise<string> {
    return this.attempt(request, async () => {
      await this.verify(current);
      this.credentials.setPassword(await hashPassword(password));
    });
  }

  logOut(request: IncomingMessage): string {
    this.credentials.logOut(this.cookieOf(request));
    return this.cookie(request, '', 0);
  }

  private attempt(request: IncomingMessage, prove: () => Promise<void>): Promise<string> {
    return this.attempts.make(request.socket.remoteAddress ?? 'unknown', async () => {
      await prove();
      return this.cookie(request, this.credentials.logIn(), LOGIN_MS / 1000);
    });
  }

  private async verify(password: string): Promise<void> {
    const hash = this.credentials.password;
    if (!hash) throw this.refusal();
    if (!(await isPassword(password, hash))) throw new ApiError('password-wrong', 'The password is wrong.');
  }

  private cookie({ socket, headers }: IncomingMessage, value: string, seconds: number): string {
    const isSecure = 'encrypted' in socket || headers.origin?.startsWith('https:');
    return `${this.cookieName}=${value}; Max-Age=${seconds}; Path=/; HttpOnly; SameSite=Strict${isSecure ? '; Secure' : ''}`;
  }

  private cookieOf({ headers: { cookie = '' } }: IncomingMessage): string {
    const prefix = `${this.cookieName}=`;
    const own = cookie.split(/; */).find((each) => each.startsWith(prefix));
    return own?.slice(prefix.length) ?? '';
  }
}
