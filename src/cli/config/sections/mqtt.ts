import { parseUrl } from '../addresses';
import { field } from '../fields';

export const mqttKeys = {
  url: field('URL', (text) => parseUrl(text, ['mqtt', 'mqtts', 'ws', 'wss']))
    .default('mqtt://localhost')
    .describe('The broker. Credentials in it are secret.'),
};
