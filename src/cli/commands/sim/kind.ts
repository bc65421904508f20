import type { Identity } from '../../../../certs';
import type { FrameRecord } from '../../../../ship';
import type { Clock, Logger } from '../../../../spine';
import type { OcppFrameRecord } from '../../../ocpp/rpc';
import type { SimOptions } from './options';
import type { ValueType } from './values';

/** What a simulator is made with. */
export interface Surroundings {
  readonly options: SimOptions;
  readonly dataDir: string;
  readonly name: string;
  /** Made on first use, and kept in the data folder. */
  readonly identity: () => Identity;
  readonly clock: Clock;
  readonly log: Logger;
  readonly say: (text: string) => void;
  readonly onShipFrame: (frame: FrameRecord) => void;
  readonly onOcppFrame: (frame: OcppFrameRecord) => void;
}

export interface Simulator {
  /** Resolves to what its partner must know of it. */
  start(): Promise<Readonly<Record<string, string | number>>>;
  stop(): Promise<void>;
}

export interface Parameter<T = unknown> extends ValueType<T> {
  readonly isRequired?: boolean;
}

export const required = <T>(type: ValueType<T>): Parameter<T> & { isRequired: true } => ({ ...type, isRequired: true });

type Arguments<P> = {
  readonly [Name in keyof P]: P[Name] extends Parameter<infer T>
    ? P[Name] extends { isRequired: true }
      ? T
      : T | undefined
    : never;
};

/** A typed command, and a step of a scenario. */
export interface Action<S> {
  readonly summary: string;
  /** The first needs no name. */
  readonly parameters: Readonly<Record<string, Parameter>>;
  /** The cause and the next step, if values that are right by themselves do not go together. */
  readonly check?: (values: Readonly<Record<string, unknown>>) => readonly [string, string] | undefined;
  /** Throws, with the reason in words, if it cannot be done. What it resolves to is printed, if it is text. */
  run(simulator: S, values: Readonly<Record<string, unknown>>): unknown;
}

export function action<S, const P extends Record<string, Parameter>>(
  summary: string,
  parameters: P,
  run: (simulator: S, values: Arguments<P>) => unknown,
): Action<S> {
  return { summary, parameters, run };
}

export type Value = number | string | boolean | undefined;

/** Something that `status` shows and `expect` checks. Undefined is shown as `none`. */
export interface Reading<S> {
  readonly summary: string;
  readonly type: ValueType<Value>;
  /** It changes all the time, so its changes are not printed. */
  readonly isQuiet?: boolean;
  read(simulator: S): Value;
}

export function reading<S>(summary: string, type: ValueType<Value>, read: (simulator: S) => Value): Reading<S> {
  return { summary, type, read };
}

export const quiet = <S>(each: Reading<S>): Reading<S> => ({ ...each, isQuiet: true });

/** The one declaration of a simulator, from which commands, steps, help and status follow. */
export interface Kind<S extends Simulator = Simulator> {
  readonly actions: Readonly<Record<string, Action<S>>>;
  readonly readings: Readonly<Record<string, Reading<S>>>;
  create(surroundings: Surroundings): S;
}
