import { applyWrite, deepEqual, isFiltered } from '../data/filters';
import { StoredData } from '../data/stored-data';
import { SpineError } from '../errors';
import { decodeCommand, encodeCommand } from '../message/command';
import type { Change, Data, FunctionName } from '../model/functions';
import type { FeatureClient } from './feature-client';

interface TimedChange<F extends FunctionName> {
  readonly change: Change<F>;
  /** The change's data, with its end times counting down. */
  readonly data: StoredData<F>;
}

interface OpenWrite<F extends FunctionName> extends TimedChange<F> {
  /** Whether a later write has repeated it. */
  isRepeated: boolean;
}

const MAX_AWAITED_ECHOES = 8;

/**
 * Writes one function of a server that takes only all of it. Each write repeats what it does not change, so it must
 * build on our own earlier writes too: our copy may not show them yet, and some servers never notify.
 */
export class FullWriter<F extends FunctionName> {
  /** Our copy with the writes that the server has taken since it last sent everything, if there are any. */
  private expected: StoredData<F> | undefined;
  private readonly open: OpenWrite<F>[] = [];
  /** What we have sent and the server has not notified back yet, oldest first. */
  private unechoed: Data<F>[] = [];
  private needsNoRead = false;
  private firstRead: Promise<void> | undefined;
  private waiting = 0;

  constructor(
    private readonly client: FeatureClient,
    private readonly name: F,
  ) {}

  async write(given: Change<F>): Promise<void> {
    // As a server with partial writes would get it.
    const change = decodeCommand(encodeCommand(this.name, given)) as Change as Change<F>;
    if (this.firstRead ?? (isFiltered(change) && this.lacksCopy)) {
      // Later writes queue behind this one, so that the last one still wins.
      this.waiting++;
      try {
        await (this.firstRead ??= this.read());
      } finally {
        if (--this.waiting === 0) this.firstRead = undefined;
      }
    }
    return this.send(change);
  }

  copyChanged(change: Change<F>): void {
    if (isFiltered(change)) {
      if (this.expected) this.expect([{ change, data: this.store(change.data) }]);
      return;
    }
    // The late echo of an earlier write must not bring back what a later one has changed.
    const echoed = this.unechoed.findIndex((sent) => deepEqual(sent, change.data));
    this.unechoed = echoed < 0 ? [] : this.unechoed.slice(echoed + 1);
    if (this.unechoed.length === 0) this.expected = undefined;
  }

  private get isReadable(): boolean {
    return this.client.server.operations(this.name)?.read !== undefined;
  }

  private get lacksCopy(): boolean {
    return !this.needsNoRead && !this.client.server.hasAll(this.name) && this.isReadable;
  }

  private async read(): Promise<void> {
    try {
      await this.client.read(this.name);
    } catch (error) {
      if (!(error instanceof SpineError)) throw error;
      if (error.code === 'unanswered') {
        throw new SpineError(error.errorNumber, `${this.name} must be read before it is written. ${error.message}`);
      }
      // A server that will not say what it holds can only be told what we want.
    }
    this.needsNoRead = true;
  }

  private async send(change: Change<F>): Promise<void> {
    const next = this.store(applyWrite(this.name, this.after(this.open).exact(), change));
    if (isFiltered(change)) for (const earlier of this.open) earlier.isRepeated = true;
    const write: OpenWrite<F> = { change, data: this.store(change.data), isRepeated: false };
    this.open.push(write);
    const data = next.get() as Data<F>;
    this.unechoed = [...this.unechoed, data].slice(-MAX_AWAITED_ECHOES);
    try {
      await this.client.sendWrite(this.name, { data }, (error) => this.settled(write, error));
    } catch (error) {
      // What was refused here may yet be accepted as part of the later write.
      if (!write.isRepeated || !(error instanceof SpineError)) throw error;
      throw new SpineError(error.errorNumber, error.message, 'unanswered');
    }
  }

  private settled(write: OpenWrite<F>, error: SpineError | undefined): void {
    const index = this.open.indexOf(write);
    if (index < 0) return;
    if (error?.code === 'refused') return void this.open.splice(index, 1);
    // An unanswered reduction may be in force, so the next write must not undo it.
    this.expect(this.open.splice(0, index + 1));
    if (!isFiltered(write.change)) this.needsNoRead = true;
    if (error && this.isReadable) this.client.refresh(this.name);
  }

  private expect(changes: readonly TimedChange<F>[]): void {
    try {
      this.expected = this.after(changes);
    } catch (error) {
      if (!(error instanceof SpineError)) throw error;
      // The server's list has outgrown our limits meanwhile; its own word is all that is left.
      this.expected = undefined;
    }
  }

  private after(changes: readonly TimedChange<F>[]): StoredData<F> {
    const state = this.store((this.expected ?? this.client.server.copyOf(this.name))?.exact());
    for (const { change, data } of changes) state.apply({ ...change, data: data.exact() as Data<F> });
    return state;
  }

  private store(data: Data<F> | undefined): StoredData<F> {
    const stored = new StoredData(this.name, this.client.local.entity.device.clock);
    stored.replace(data ?? ({} as Data<F>));
    return stored;
  }
}
