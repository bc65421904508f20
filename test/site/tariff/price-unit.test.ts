import { readPriceUnit } from '../../../src/site/tariff/price-unit';

test.each([
  ['Price (Eur/K Wh)', 1],
  ['price_eur_per_k_wh', 1],
  ['price-eur-m-wh', 1000],
  ['EUR/MW·h', 1000],
  ['ct/kW h', 1],
  ['EUR/Wh', 0.001],
  ['SEK Wh', 0.001],
])('a price headed %s is for %d kWh', (heading, perKwh) => {
  expect(readPriceUnit(heading).perKwh).toBe(perKwh);
});
