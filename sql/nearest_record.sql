-- Each visit's nearest other visit, by diagnosis, age and severity.
CREATE EXTERNAL TABLE icd STORED AS HIERARCHY LOCATION 'examples/icd.csv';
CREATE EXTERNAL TABLE visits STORED AS CSV LOCATION 'examples/visits.csv';

WITH scales AS (
    SELECT sse_balanced_scale(diag, 'icd') AS diag,
           sse_balanced_scale(age, 'numeric') AS age,
           sse_balanced_scale(severity, ['low', 'mid', 'high']) AS severity
    FROM visits
),
pairs AS (
    SELECT a.id, b.id AS other,
           sse_distance(a.diag, b.diag, scales.diag, 'icd',
                        a.age, b.age, scales.age, 'numeric',
                        a.severity, b.severity, scales.severity, ['low', 'mid', 'high']) AS distance
    FROM visits a JOIN visits b ON a.id <> b.id CROSS JOIN scales
)
SELECT id, first_value(other ORDER BY distance, other) AS nearest, min(distance) AS distance
FROM pairs GROUP BY id ORDER BY id;
