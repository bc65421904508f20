import { listen } from '../common-keys';

export const httpKeys = {
  listen: listen.default(8480).describe('Where the page and the API are served.'),
};
