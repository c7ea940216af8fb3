-- Store a sample as its marginality_table, then score other values against it, as an encoder does.
CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'examples/icd.csv';
CREATE EXTERNAL TABLE visits STORED AS CSV LOCATION 'examples/visits.csv';

CREATE TABLE trained AS
SELECT entry['value'] AS value, entry['count'] AS n
FROM (SELECT unnest(marginality_table(diag, 'icd')) AS entry FROM visits);

SELECT diag, marginality_against(diag, sample, 'icd') AS marginality
FROM (VALUES ('flu'), ('copd'), ('angina')) AS new_rows(diag),
     (SELECT pack_sample(value, 'icd', n) AS sample FROM trained)
ORDER BY marginality;
