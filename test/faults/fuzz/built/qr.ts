import { writeQrText } from '../../../../ship';
import { launchKeel } from '../../../support/command';
import { sized } from '../../support/form';
import { FULL, SECRETS, damagedQrText } from '../inputs/qr';
import type { FuzzedSite, Way } from './campaign';

/** The command takes a hundred times as long as the request. */
const INPUTS_PER_COMMAND = 25;

/** Resolves to whether the text was paired, and to all that the user is told. */
async function byCommand(site: FuzzedSite, text: string): Promise<[boolean, string]> {
  const args = ['pair', '--data', site.dataDir, '--role', 'load', '--name', 'new', '--', text];
  const command = launchKeel(args, { nodeOptions: ['--require', require.resolve('./check-at-exit.cjs')] });
  const status = await command.ended();
  if (status !== 0 && status !== 2) throw new Error(command.lastLog());
  return [status === 0, command.output];
}

async function byRequest(site: FuzzedSite, ski: string): Promise<[boolean, string]> {
  const { status, text } = await site.request('POST /devices', { ski, role: 'load', name: 'new' });
  if (status !== 200 && status !== 400) throw new Error(`The API has answered ${status}: ${text}`);
  return [status === 200, text];
}

/** Accepted is a text that pairs a device, through `keel pair` or the API. */
export const qr: Way = {
  inputsPerRound: sized(250, 2500),
  async play(round, site) {
    await site.createToken();
    await site.begin();
    const pair = async (text: string, how: typeof byCommand) => {
      const [isPaired, told] = await how(site, text);
      await site.digest();
      expect(told).not.toMatch(SECRETS);
      const added = (await site.status()).devices.slice(1).map(({ ski }) => ski);
      expect(added).toEqual(isPaired ? [expect.stringMatching(/^[0-9a-f]{40}$/)] : []);
      if (isPaired) await site.reload(site.config);
      return added[0];
    };

    while (round.left > 0) {
      const text = damagedQrText(round.random);
      round.feeding(text);
      // No argument of a command can hold a NUL.
      const isCommand = round.left % INPUTS_PER_COMMAND === 0;
      round.count(Boolean(await (isCommand ? pair(text.replaceAll('\0', ''), byCommand) : pair(text, byRequest))));
    }
    for (const how of [byCommand, byRequest]) expect(await pair(writeQrText(FULL), how)).toBe(FULL.ski);
  },
};
