-- Each row's marginality for a table of any size: aggregate, then join. Only the counts per value
-- are held in memory, so this runs under --memory-limit. Point `visits` at your own files.
CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'examples/icd.csv';
CREATE EXTERNAL TABLE visits STORED AS CSV LOCATION 'examples/visits.csv';

-- As a table of its own, its size is known, so the join keeps it in memory and streams the rows.
CREATE TABLE scores AS
SELECT diag, marginality(diag, 'icd', n) OVER () AS marginality
FROM (SELECT diag, count(*) AS n FROM visits GROUP BY diag);

COPY (SELECT visits.*, scores.marginality FROM scores RIGHT JOIN visits ON scores.diag = visits.diag)
TO 'scored.parquet';

SELECT count(*) AS n, avg(marginality) AS var_m FROM 'scored.parquet';
