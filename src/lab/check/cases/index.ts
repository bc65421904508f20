import type { Section } from '../case';
import { CONNECTION } from './connection';
import { DATAGRAMS } from './datagrams';
import { ENCODING } from './encoding';
import { END_OF_CHARGE } from './end-of-charge';
import { energyGuard } from './energy-guard';
import { BROKER } from './evcs-broker';
import { SUMMARY_CHARGER } from './evcs-charger';
import { FILTERS } from './filters';
import { HELLO_PHASE, INIT_PHASE, PROTOCOL_PHASE } from './handshake';
import { CONSUMPTION, PRODUCTION } from './limit-under-test';
import { MANAGER } from './manager';
import { MDNS } from './mdns';
import { EVCEM_CAR, EVSOC_CAR, GRID_CONNECTION, MONITORED_UNIT } from './measuring';
import { NODE_MANAGEMENT_CASES } from './node-management';
import { PLANNING_CAR } from './planning-car';
import { controllableSystem } from './power-limit';
import { RELATIONS } from './relations';
import { TLS, WEBSOCKET } from './tls';
import { CAR, CHARGER, OVERLOAD, SELF_CONSUMPTION, currentLimits } from './wallbox';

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
