import { readFileSync } from 'node:fs';
import { loadConfig } from '../../src/cli/config';
import { hashPassword } from '../../src/http/access/secrets';
import { PASSWORD, httpOf, printedLink } from '../http/support';
import { spawnKeel } from '../support/command';
import { MINUTE, useRig } from '../support/site-rig';
import { DESKTOP, PHONE, button, card, expectAccessible, goTo, shows, usePages } from './browser';

const current = useRig();
const visit = usePages();
const tick = () => current().run(1000);

async function loggedIn(options = {}, ...absent: string[]) {
  const rig = current();
  await rig.start(...absent);
  const { credentials, address } = httpOf(rig);
  credentials.setPassword(await hashPassword(PASSWORD));
  const page = await visit(address, options);
  await page.locator('input[type=password]').fill(PASSWORD);
  await page.keyboard.press('Enter');
  await page.getByRole('navigation').waitFor();
  return page;
}

test('from the first run to a paired and limited wallbox, with no editor', async () => {
  const rig = current();
  await rig.start();
  const page = await visit(httpOf(rig).address);
  await shows(page.getByRole('main'), /No password is set yet/);
  await page.goto(printedLink(rig));
  await page.getByLabel('New password').fill(PASSWORD);
  await page.getByLabel('Repeat the password').fill('something else');
  await button(page, 'Set password').click();
  await shows(page.getByRole('alert'), /passwords differ/);
  await expectAccessible(page);
  await page.getByLabel('Repeat the password').fill(PASSWORD);
  await button(page, 'Set password').click();
  await page.getByRole('link', { name: 'Pair a device' }).click();
  expect(page.url()).not.toContain('setup');
  await shows(card(page, 'This energy manager'), new RegExp(rig.node.device.ski.replace(/.{4}/g, '$& ?')));
  await shows(card(page, 'Found and waiting'), /Discovery \(mDNS\) is switched off/);
  await page.getByAltText('QR code').evaluate((image: any) => image.decode());

  const wallbox = rig.wallbox();
  const { device } = rig.devices.get('garage')!;
  await device.start();
  device.trust({ ski: rig.node.device.ski, address: `127.0.0.1:${rig.node.port}` });
  const found = card(page, 'Found and waiting');
  await shows(found, /Asks to be paired/, tick);
  await found.getByLabel('Role').selectOption('charger');
  const name = '<script>alert(1)</script>';
  await found.getByLabel('Name').fill(name);
  await tick();
  await expectAccessible(page);
  await button(found, 'Approve').click();
  await shows(card(page, 'Paired devices'), /<script>alert\(1\)<\/script> Connected/, tick);
  expect(await page.locator('body script').count()).toBe(0);
  expect(loadConfig(rig.dataDir).config.devices).toMatchObject([{ name, role: 'charger', ski: device.ski }]);

  wallbox.plugIn();
  await goTo(page, 'Site');
  await shows(card(page, name), /Charging 11\.04 kW Nothing limits it Setpoint 16 A/, tick);
  await page.getByText('Set a limit').click();
  await page.getByLabel('Power (kW)').fill('6,9');
  await button(page, 'Limit').click();
  await shows(card(page, name), /Sharing the api limit of 6900 W Setpoint 10 A/, tick);
  expect(wallbox.amperes).toEqual([10, 10, 10]);
  await button(page, 'Lift').click();
  await shows(card(page, name), /Setpoint 16 A/, tick);
});

test('a curtailment shows live, and afterwards in the log and the sessions with their CSV', async () => {
  const rig = current();
  const [wallbox, { consumption }, meter] = [rig.wallbox(), rig.controlBox(), rig.meter()];
  meter.wire(wallbox);
  meter.setHousehold(-3450);
  const page = await loggedIn();
  await rig.run(MINUTE);
  consumption.hold({ watts: 6900, durationMs: 10 * MINUTE });
  await rig.settle();
  wallbox.plugIn();
  await rig.run(10 * MINUTE - 1000);
  await shows(card(page, 'Limits'), /6\.9 kW Grid operator until 12:11/);
  await shows(card(page, 'garage'), /6\.9 kW Sharing the guard limit of 6900 W Setpoint 10 A/);
  await shows(card(page, 'Power flow'), /3\.45 kW Grid 3\.45 kW Own surplus 6\.9 kW Chargers/);
  await expectAccessible(page);
  wallbox.unplug();
  await rig.run(MINUTE);
  await shows(card(page, 'Limits'), /Only the fuses/, tick);

  const exported = async () => {
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Export CSV').click()]);
    return readFileSync(await download.path(), 'utf8');
  };
  // A sixth of an hour at 6900 W, half of it at 0.32 and half at 0.08 a kWh.
  await goTo(page, 'Sessions');
  await shows(page.getByRole('main'), /garage 1 Jun, 12:01 12:10 1\.1[45] kWh 0\.5[678] kWh 0\.5[678] kWh €0\.23/);
  expect(await exported()).toContain('"garage",2026-06-01 12:01:00,2026-06-01 12:10:59,');
  await goTo(page, 'Grid limits');
  await shows(page.getByRole('main'), /Grid operator 1 Jun, 12:01 12:11 6\.9 kW 6\.\d+ kW 6\.9 kW 0 s 1\.1[45] kWh/);
  expect(await exported()).toContain('2026-06-01 12:01:00,2026-06-01 12:11:00,"guard"');
});

test('mode, departure and settings are changed by keyboard, in German on a phone', async () => {
  const rig = current();
  const wallbox = rig.wallbox();
  const page = await loggedIn({ locale: 'de-DE', viewport: PHONE });
  const configured = () => loadConfig(rig.dataDir).config;
  wallbox.plugIn();
  const garage = card(page, 'garage');
  await shows(garage, /11,04 kW/, tick);
  await button(garage, 'Plan').focus();
  for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
  await shows(garage, /Pausiert: Der Modus ist „Aus“/, tick);
  for (const key of ['Tab', 'Enter', 'Tab', '3', 'Tab', '7', ',', '5', 'Enter']) await page.keyboard.press(key);
  await shows(garage, /Gespeichert/);
  expect(configured().devices).toMatchObject([
    { mode: 'off', priority: 3, target: { energy: 7.5, departure: '07:00' } },
  ]);
  await button(garage, 'Schnell').click();

  await goTo(page, 'Einstellungen');
  const connection = card(page, 'Netzanschluss');
  await connection.getByLabel('Spannung').fill('400');
  await page.keyboard.press('Enter');
  await shows(connection, /site\.voltage: Der Wert liegt außerhalb/);
  await connection.getByLabel('Spannung').fill('230');
  await connection.getByLabel('Hauptsicherung').fill('12,5');
  await page.keyboard.press('Enter');
  await shows(connection, /Gespeichert/);
  const tariff = card(page, 'Tarif');
  await button(tariff, 'Zeitfenster hinzufügen').click();
  await tariff.getByLabel('Von').fill('22:00');
  await tariff.getByLabel('Bis').fill('06:00');
  await tariff.getByLabel('Netzpreis je kWh').fill('0,215');
  await page.keyboard.press('Enter');
  await shows(tariff, /Gespeichert/);
  const csms = card(page, 'OCPP und CSMS');
  await csms.getByLabel('OCPP verwenden').check();
  await csms.getByLabel('Port für Stationen').fill('127.0.0.1:0');
  await page.keyboard.press('Enter');
  await shows(csms, /Gespeichert/);
  expect(configured()).toMatchObject({
    site: { fuse: 12.5 },
    tariff: { grid: [{ from: '22:00', to: '06:00', price: 0.215 }] },
  });

  await goTo(page, 'Geräte');
  const stations = card(page, 'OCPP-Station hinzufügen');
  await stations.getByLabel('Kennung').fill('CP-7');
  await stations.getByLabel('Passwort').fill('station-secret-0123');
  await page.keyboard.press('Enter');
  await shows(card(page, 'Gekoppelte Geräte'), /ws:\/\/127\.0\.0\.1:\d+\/CP-7/);
  page.once('dialog', (dialog) => void dialog.accept());
  await button(page, 'Entkoppeln: charger').click();
  await button(page, 'Entkoppeln: charger').waitFor({ state: 'detached' });
  await goTo(page, 'Anlage');
  await shows(garage, /Teilt sich die Hauptsicherung von 12,5 A auf L[123]/, tick);

  await goTo(page, 'Einstellungen');
  await button(page, 'Abmelden').click();
  await button(page, 'Anmelden').waitFor();
  await expectAccessible(page);
});

test.each([
  ['light, in English on a desktop', { colorScheme: 'light', viewport: DESKTOP }, /meter sends no readings/],
  [
    'dark, in German on a phone',
    { colorScheme: 'dark', viewport: PHONE, locale: 'de-DE' },
    /Zähler sendet keine Werte/,
  ],
])('every page is accessible %s, and says when the node is gone', async (_, options, alarm) => {
  const rig = current();
  const wallbox = rig.wallbox('a-wallbox-with-a-name-that-is-too-long-for-a-phone');
  rig.controlBox().consumption.hold({ watts: 3000 });
  rig.meter();
  const page = await loggedIn(options);
  wallbox.plugIn();
  await rig.switchOff('meter');
  await rig.run(MINUTE);
  await shows(page.getByRole('main'), alarm, tick);
  const links = await page.getByRole('navigation').getByRole('link').all();
  const loaded = ['canvas', 'td', 'td', '.identity', 'input[name=fuse]'];
  expect(links).toHaveLength(loaded.length);
  for (const [index, link] of links.entries()) {
    await link.click();
    await link.and(page.locator('[aria-current]')).waitFor();
    await page.locator(loaded[index]).first().waitFor();
    await page.evaluate('document.querySelectorAll("details").forEach((each) => (each.open = true))');
    await expectAccessible(page);
  }
  await rig.node.stop();
  await shows(page.getByRole('banner'), /Offline|Getrennt/);
});

test('keel demo prints a link to a page whose buttons plug in a car and curtail the grid', async () => {
  const demo = spawnKeel('demo');
  try {
    await demo.printed('The link logs you in');
    const page = await visit(/http:\S+/.exec(demo.output)![0]);
    await button(page, 'Curtail the grid').click();
    await shows(card(page, 'Limits'), /4\.2 kW Grid operator/);
    expect(page.url()).not.toContain('password');
    await button(page, 'Car at yard').click();
    await shows(card(page, 'yard'), /Battery 40 %/);
    await expectAccessible(page);
  } finally {
    await demo.stop();
  }
});
