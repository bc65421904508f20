import { ReplaySubject } from 'rxjs';
import type { Observable } from 'rxjs';
import type { EntityPath } from '../message/address';
import type { EntityType, FeatureType, Role } from '../model/common';
import { useCaseSupport } from '../model/node-management';
import type { UseCaseInformation, UseCaseSupport } from '../model/node-management';
import type { LocalDevice } from './local-device';
import { LocalFeature } from './local-feature';

/** A part of our own device, such as a charger or the car at it. Connected peers hear of every change. */
export class LocalEntity {
  private readonly removal = new ReplaySubject<void>(1);
  /** Emits once, when the entity is removed or the device is closed. */
  readonly removed$: Observable<void> = this.removal.asObservable();
  private readonly featureList: LocalFeature[] = [];
  private readonly useCases = new Map<string, UseCaseSupport[]>();
  private readonly parts = new Map<unknown, unknown>();
  private ended = false;

  /** @internal */
  constructor(
    readonly device: LocalDevice,
    readonly path: EntityPath,
    readonly type: EntityType,
  ) {}

  get features(): readonly LocalFeature[] {
    return this.featureList;
  }

  /** @internal */
  get isRemoved(): boolean {
    return this.ended;
  }

  /** The entity's one server feature of this type, added if it is missing. */
  server(type: FeatureType): LocalFeature {
    return (
      this.featureList.find((own) => own.type === type && own.role === 'server') ?? this.addFeature(type, 'server')
    );
  }

  /** The feature from which this entity reads and writes at its peers, added if it is missing. */
  client(): LocalFeature {
    return this.featureList.find((own) => own.role === 'client') ?? this.addFeature('Generic', 'client');
  }

  /** Adds a feature under a chosen number, by default the next free one. */
  addFeature(type: FeatureType, role: Role, number?: number): LocalFeature {
    const taken = this.featureList.map((own) => own.address.feature ?? 0);
    if (number !== undefined && (taken.includes(number) || !Number.isSafeInteger(number) || number < 0)) {
      throw new RangeError(`${number} is not a free feature number. Leave it out to get the next one.`);
    }
    const feature = new LocalFeature(this, number ?? Math.max(0, ...taken) + 1, type, role);
    this.featureList.push(feature);
    this.structureChanged();
    return feature;
  }

  /** Lists a use case in the device's use-case discovery, in place of an earlier entry of the same name and actor. */
  announceUseCase(actor: string, support: UseCaseSupport): void {
    const others = this.useCases.get(actor)?.filter(({ useCaseName }) => useCaseName !== support.useCaseName) ?? [];
    this.useCases.set(actor, [...others, useCaseSupport.encode(support)]);
    this.device.nodeManagement.useCasesChanged();
  }

  /** The entity's one instance of a class, made on first use. Use cases share features this way. */
  shared<T>(Part: new (entity: LocalEntity) => T): T {
    if (!this.parts.has(Part)) this.parts.set(Part, new Part(this));
    return this.parts.get(Part) as T;
  }

  /** Removes it and the entities below it, with their subscriptions and bindings. */
  remove(): void {
    this.device.removeEntity(this);
  }

  /** @internal */
  structureChanged(): void {
    this.device.entityChanged(this);
  }

  /** @internal */
  describeUseCases(): UseCaseInformation[] {
    const address = { device: this.device.address, entity: this.path };
    return [...this.useCases].map(([actor, support]) => ({ address, actor, useCaseSupport: support }));
  }

  /** @internal */
  end(): void {
    this.ended = true;
    this.removal.next();
    this.removal.complete();
    for (const feature of this.featureList) {
      feature.subscriptions.end();
      feature.bindings.end();
    }
  }
}
