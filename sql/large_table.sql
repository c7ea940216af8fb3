-- Each row's marginality, for a table of any size. Point `visits` at your own files.
CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'examples/icd.csv';
CREATE EXTERNAL TABLE visits STORED AS CSV LOCATION 'examples/visits.csv';

COPY (SELECT *, marginality(diag, 'icd') AS marginality FROM visits) TO 'scored.parquet';

SELECT count(*) AS n, avg(marginality) AS var_m FROM 'scored.parquet';
