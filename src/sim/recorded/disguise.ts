import { Observable } from 'rxjs';
import { ErrorNumber, SpineError } from '../../../spine';
import type { Channel, FeatureAddress, LocalDevice } from '../../../spine';
import { decodeDatagram, encodeDatagram } from '../../../spine/message/datagram';
import type { Datagram, Header } from '../../../spine/message/datagram';
import type { FeatureDescription } from '../../../spine/model/node-management';
import { AddressMap, NOWHERE } from './addresses';
import { DISCOVERY, USE_CASE_LIST, commandIn } from './shape';
import type { Shape, View } from './shape';

/** Stands between our own wallbox and one peer, so that the peer meets the recorded device. */
export class Disguise implements Channel {
  readonly received$: Observable<unknown>;
  /** Set while our device handles a message, which it answers at once if it refuses it. */
  private handling: { readonly header: Header; readonly refusal: SpineError | undefined } | undefined;
  private announced: View | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly device: LocalDevice,
    private readonly shape: Shape,
  ) {
    this.received$ = new Observable((inner) =>
      channel.received$.subscribe({
        next: (payload) => this.receive(payload, (translated) => inner.next(translated)),
        complete: () => inner.complete(),
      }),
    );
  }

  close(reason: string): void {
    this.channel.close(reason);
  }

  send(payload: object): void {
    const { header } = decodeDatagram(payload);
    const { addresses, handling } = this;
    const isAnswer = handling !== undefined && header.msgCounterReference === handling.header.msgCounter;
    const addressSource = isAnswer
      ? { ...handling.header.addressDestination, device: this.shape.address }
      : addresses.outward(header.addressSource ?? {});
    if (!addressSource) return;
    const refusal = isAnswer ? handling.refusal : undefined;
    const command = refusal
      ? { resultData: { errorNumber: refusal.errorNumber, description: refusal.message } }
      : this.outgoing(header, commandIn(payload), addresses.recordedAt(addressSource));
    const { specificationVersion = header.specificationVersion } = this.shape;
    if (command) this.channel.send(encodeDatagram({ ...header, specificationVersion, addressSource }, command));
  }

  private get view(): View {
    return this.device.entities.some(({ type }) => type === 'EV') ? this.shape.withCar : this.shape.empty;
  }

  private get addresses(): AddressMap {
    return new AddressMap(this.device, this.shape.address, this.view.tree);
  }

  private outgoing(
    { cmdClassifier }: Header,
    command: Record<string, unknown>,
    source: FeatureDescription | undefined,
  ): object | undefined {
    const { view, addresses } = this;
    const isNotification = cmdClassifier === 'notify';
    if (cmdClassifier === 'read' || cmdClassifier === 'result') return command;
    if (USE_CASE_LIST in command) return isNotification ? undefined : this.shape.useCaseList;
    if (DISCOVERY in command) {
      const isNews = view !== this.announced;
      this.announced = view;
      if (!isNotification) return view.reply;
      return isNews ? view.notification : undefined;
    }
    if (isNotification && !source?.supportedFunction?.some((each) => (each.function ?? '') in command))
      return undefined;
    return withRelations(command, (address) => addresses.outward(address)) as object;
  }

  private receive(payload: unknown, deliver: (payload: unknown) => void): void {
    let datagram: Datagram;
    try {
      datagram = decodeDatagram(payload);
    } catch {
      return deliver(payload);
    }
    const { header, command } = datagram;
    if (!header.addressDestination) return deliver(payload);
    const { addresses } = this;
    const recorded = addresses.recordedAt(header.addressDestination);
    const destination = addresses.inward(header.addressDestination);
    // The wallbox's own client feature outlives the car for which it has subscribed.
    if (recorded?.role === 'client' && destination === NOWHERE) return;
    const refusal = recorded && refusalOf(recorded, datagram);
    const original = (payload as { datagram: { header: object } }).datagram;
    const translated = {
      ...original,
      header: { ...original.header, addressDestination: refusal ? NOWHERE : destination },
    };
    if (!(command instanceof SpineError)) {
      const cmd = withRelations(commandIn(payload), (address) => addresses.inward(address)) as Record<string, unknown>;
      const readsInFull = header.cmdClassifier === 'read' && !operationsOf(recorded, command.name)?.read?.partial;
      Object.assign(translated, { payload: { cmd: [readsInFull ? { [command.name]: {} } : cmd] } });
    }
    this.handling = { header, refusal };
    deliver({ datagram: translated });
    this.handling = undefined;
  }
}

type Operations = NonNullable<FeatureDescription['supportedFunction']>[number]['possibleOperations'];

function operationsOf(feature: FeatureDescription | undefined, name: string): Operations {
  const supported = feature?.supportedFunction?.find((each) => each.function === name);
  return supported && (supported.possibleOperations ?? {});
}

/** What the recorded `possibleOperations` rule out. */
function refusalOf(feature: FeatureDescription, { header, command }: Datagram): SpineError | undefined {
  const classifier = header.cmdClassifier;
  if (command instanceof SpineError) return undefined;
  if (classifier !== 'read' && classifier !== 'write' && classifier !== 'call') return undefined;
  const operations = operationsOf(feature, command.name);
  if (!operations || (classifier !== 'call' && !operations[classifier === 'read' ? 'read' : 'write'])) {
    return new SpineError(ErrorNumber.commandNotSupported, `This feature takes no ${classifier} of ${command.name}.`);
  }
  if (classifier === 'write' && (command.partial ?? command.deletes) && !operations.write?.partial) {
    return new SpineError(ErrorNumber.filterNotSupported, `${command.name} can only be written in full.`);
  }
  return undefined;
}

/** Translates the addresses in subscriptions and bindings. */
function withRelations(value: unknown, translate: (address: FeatureAddress) => FeatureAddress | undefined): unknown {
  if (Array.isArray(value)) return value.map((each) => withRelations(each, translate));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, each]: [string, FeatureAddress | null]) => {
      const isAddress = key === 'serverAddress' || key === 'clientAddress';
      if (!isAddress) return [key, withRelations(each, translate)];
      // A client address without a device is the sender's, and one without a feature is a pattern.
      const isWhole = each?.feature !== undefined && (key === 'serverAddress' || each.device);
      return [key, isWhole ? translate(each) : each];
    }),
  );
}
