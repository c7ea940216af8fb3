-- A household survey that is 3-anonymous in two steps. Whole households are grouped by what their
-- members share. Then the people are grouped within the classes that this gives.
CREATE EXTERNAL TABLE survey STORED AS CSV LOCATION 'examples/households.csv';

CREATE TABLE homes AS
SELECT household, relation, age,
    mean_m(tenure, 'flat') OVER (PARTITION BY id) AS tenure, avg(rooms) OVER (PARTITION BY id) AS rooms
FROM (
    SELECT *, microaggregation_group(3, tenure, 'flat', rooms, 'numeric', 'unit', household) OVER () AS id
    FROM survey
);

CREATE TABLE masked AS
SELECT household, tenure, rooms,
    mean_m(relation, 'flat') OVER (PARTITION BY id) AS relation, avg(age) OVER (PARTITION BY id) AS age
FROM (
    SELECT *, microaggregation_group(
        3, relation, 'flat', age, 'numeric', 'strata', tenure, 'strata', rooms, 'unit', household, 'per_row'
    ) OVER () AS id
    FROM homes
);

SELECT min(n) AS fewest_households
FROM (SELECT count(DISTINCT household) AS n FROM masked GROUP BY tenure, rooms, relation, age);
