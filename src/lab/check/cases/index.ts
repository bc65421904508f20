import type { Section } from '../case';
import { DATAGRAMS } from './datagrams';
import { ENCODING } from './encoding';
import { BROKER } from './evcs-broker';
import { END_OF_CHARGE, SUMMARY_CHARGER } from './evcs-charger';
import { FILTERS } from './filters';
import { CONNECTION, HELLO_PHASE, INIT_PHASE, PROTOCOL_PHASE } from './handshake';
import { CONSUMPTION, PRODUCTION } from './limit-under-test';
import { MANAGER, energyGuard } from './manager';
import { MDNS } from './mdns';
import { EVCEM_CAR, EVSOC_CAR, GRID_CONNECTION, MONITORED_UNIT } from './measuring';
import { NODE_MANAGEMENT_CASES, RELATIONS } from './node-management';
import { controllableSystem } from './power-limit';
import { TLS, WEBSOCKET } from './tls';
import { CAR, CHARGER, OVERLOAD, PLANNING_CAR, SELF_CONSUMPTION, currentLimits } from './wallbox';

/** In the order of running: from the socket upwards, and so that the lab changes its role as seldom as it can. */
export const SECTIONS: readonly Section[] = [
  MDNS,
  TLS,
  WEBSOCKET,
  INIT_PHASE,
  HELLO_PHASE,
  PROTOCOL_PHASE,
  CONNECTION,
  NODE_MANAGEMENT_CASES,
  DATAGRAMS,
  ENCODING,
  RELATIONS,
  FILTERS,
  controllableSystem(CONSUMPTION),
  controllableSystem(PRODUCTION),
  MONITORED_UNIT,
  GRID_CONNECTION,
  CHARGER,
  CAR,
  EVCEM_CAR,
  EVSOC_CAR,
  currentLimits(OVERLOAD),
  currentLimits(SELF_CONSUMPTION),
  PLANNING_CAR,
  SUMMARY_CHARGER,
  END_OF_CHARGE,
  MANAGER,
  BROKER,
  energyGuard(CONSUMPTION),
  energyGuard(PRODUCTION),
];
