-- The main statistics. Run from the project's folder: marginality sql sql/statistics.sql
CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'examples/icd.csv';
CREATE EXTERNAL TABLE visits STORED AS CSV LOCATION 'examples/visits.csv';

SELECT id, diag, marginality(diag, 'icd') OVER () AS marginality FROM visits ORDER BY id;

SELECT var_m(diag, 'icd') AS var_m,
       mean_m(diag, 'icd') AS mean_m,
       covar_m(diag, next_diag, 'icd', 'icd') AS covar_m
FROM visits;

-- Groups share one scale only at the full depth.
CREATE EXTERNAL TABLE icd_full STORED AS HIERARCHY LOCATION 'examples/icd.csv' OPTIONS (depth 'full');
SELECT site, diversity_m(diag, 'icd_full') AS diversity_m FROM visits GROUP BY site ORDER BY site;
