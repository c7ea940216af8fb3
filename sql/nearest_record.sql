-- Each visit's nearest other visit, by diagnosis, age and severity.
CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'examples/icd.csv';
CREATE EXTERNAL TABLE visits STORED AS CSV LOCATION 'examples/visits.csv';

WITH scales AS (
    SELECT sse_balanced_scale(diag, 'icd') AS diag,
           sse_balanced_scale(age, 'numeric') AS age,
           sse_balanced_scale(severity, ['low', 'mid', 'high']) AS severity
    FROM visits
),
searched AS (
    SELECT id, sse_nearest(id, 1,
                           v.diag, scales.diag, 'icd',
                           v.age, scales.age, 'numeric',
                           v.severity, scales.severity, ['low', 'mid', 'high']) OVER () AS neighbours
    FROM visits v CROSS JOIN scales
)
SELECT id, neighbours[1]['neighbour'] AS nearest, neighbours[1]['distance'] AS distance
FROM searched ORDER BY id;
