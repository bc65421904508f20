import type { PriceFileOptions } from '../../../src/site/tariff/price-file/contract';

/** Each has 85.12 and -3.50 EUR/MWh for the first two hours of 1 June 2026 in Berlin, as a publisher exports them. */
export const EXPORTS: [string, string, Partial<PriceFileOptions>?][] = [
  [
    'SMARD',
    `Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;∅ Anrainer DE/LU [€/MWh] Originalauflösungen
01.06.2026 00:00;01.06.2026 01:00;85,12;1.070,00
01.06.2026 01:00;01.06.2026 02:00;-3,50;-
01.06.2026 02:00;01.06.2026 03:00;-;-`,
    { column: 'deutschland' },
  ],
  [
    'SMARD in English',
    `Start date;End date;Germany/Luxembourg [€/MWh] Calculated resolutions
Jun 1, 2026 12:00 AM;Jun 1, 2026 1:00 AM;85.12
Jun 1, 2026 1:00 AM;Jun 1, 2026 2:00 AM;-3.50`,
  ],
  [
    'SMARD, older',
    'Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh]\n01.06.2026;00:00;01:00;85,12\n01.06.2026;01:00;02:00;-3,50',
  ],
  [
    'SMARD as JSON',
    '{"meta_data":{"version":1,"created":1780264800123},"series":[[1780264800000,85.12],[1780268400000,-3.5],[1780272000000,null]]}',
    { unit: 'EUR/MWh' },
  ],
  [
    'ENTSO-E',
    `"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"
"01/06/2026 00:00:00 - 01/06/2026 01:00:00","BZN|DE-LU","Sequence 1","85.12","",""
"01/06/2026 00:00:00 - 01/06/2026 01:00:00","BZN|DE-LU","Sequence 2","80.00","",""
"01/06/2026 01:00:00 - 01/06/2026 02:00:00","BZN|DE-LU","Sequence 1","-3.50","",""`,
    { where: { Sequence: 'Sequence 1' }, siteTimeZone: 'Europe/Athens' },
  ],
  [
    'ENTSO-E, older, in UTC',
    `"MTU (UTC)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"
"31.05.2026 22:00 - 31.05.2026 23:00","85.12","EUR"
"31.05.2026 23:00 - 01.06.2026 00:00","-3.50","EUR"
"01.06.2026 00:00 - 01.06.2026 01:00","n/e",""`,
  ],
  [
    'ENTSO-E with each line in quotes',
    `"MTU (CET/CEST),""Area"",""Day-ahead Price (EUR/MWh)"""
"01/06/2026 00:00:00 - 01/06/2026 01:00:00,""BZN|NL"",""85.12"""
"01/06/2026 01:00:00 - 01/06/2026 02:00:00,""BZN|NL"",""-3.50"""`,
  ],
  [
    'Energy-Charts',
    `Datum (MESZ),Last,Day Ahead Auktion (DE-LU)
,Leistung (MW),"Preis (EUR/MWh, EUR/tCO2)"
2026-06-01T00:00+02:00,41000.5,85.12
2026-06-01T01:00+02:00,40000.5,-3.5`,
  ],
  [
    'Energy-Charts as JSON',
    '{"license_info":"CC BY 4.0","unix_seconds":[1780264800,1780268400],"price":[85.12,-3.5],"unit":"EUR / MWh","deprecated":false}',
  ],
  [
    'aWATTar',
    `{"object":"list","data":[
{"start_timestamp":1780264800000,"end_timestamp":1780268400000,"marketprice":85.12,"unit":"Eur/MWh"},
{"start_timestamp":1780268400000,"end_timestamp":1780272000000,"marketprice":-3.5,"unit":"Eur/MWh"}],"url":"/de/v1/marketdata"}`,
  ],
  [
    'Tibber',
    `{"data":{"viewer":{"homes":[{"currentSubscription":{"priceInfo":{
"current":{"total":0.08512,"startsAt":"2026-06-01T00:00:00.000+02:00"},
"today":[{"total":0.08512,"energy":0.05,"tax":0.03512,"startsAt":"2026-06-01T00:00:00.000+02:00","level":"NORMAL"}],
"tomorrow":[{"total":-0.0035,"energy":-0.03,"tax":0.0265,"startsAt":"2026-06-01T01:00:00.000+02:00","level":"CHEAP"}]}}}]}}}`,
  ],
  [
    'Nord Pool',
    `Delivery Start (CET);Delivery End (CET);FI Price (EUR)
01.06.2026 00:00:00;01.06.2026 01:00:00;85.12
01.06.2026 01:00:00;01.06.2026 02:00:00;-3.50`,
    { siteTimeZone: 'Europe/Helsinki' },
  ],
  [
    'Nord Pool as JSON',
    `{"deliveryDateCET":"2026-06-01","updatedAt":"2026-05-31T10:55:58.9728151Z","deliveryAreas":["FI","EE"],"multiAreaEntries":[
{"deliveryStart":"2026-05-31T22:00:00Z","deliveryEnd":"2026-05-31T23:00:00Z","entryPerArea":{"FI":85.12,"EE":1}},
{"deliveryStart":"2026-05-31T23:00:00Z","deliveryEnd":"2026-06-01T00:00:00Z","entryPerArea":{"FI":-3.5,"EE":2}}],
"blockPriceAggregates":[{"deliveryStart":"2026-05-31T22:00:00Z","deliveryEnd":"2026-06-01T06:00:00Z","averagePricePerArea":{"FI":{"average":40}}}],
"currency":"EUR","exchangeRate":1,"areaAverages":[{"areaCode":"FI","price":40}]}`,
    { column: 'FI' },
  ],
];
