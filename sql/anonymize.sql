-- Jobs and ages that are 5-anonymous within each region, with at least 3 incomes in each class,
-- distributed within 0.2 of the whole table's.
CREATE EXTERNAL TABLE job STORED AS HIERARCHY LOCATION 'examples/jobs.csv';
CREATE EXTERNAL TABLE survey STORED AS CSV LOCATION 'examples/survey.csv';

CREATE TABLE masked AS
SELECT region, mean_m(job) OVER (PARTITION BY id) AS job, avg(age) OVER (PARTITION BY id) AS age, income
FROM (
    SELECT *, microaggregation_group(
        5, job, 'job', age, 'numeric', 'strata', region,
        'sensitive', income, 'numeric', 'l_diversity', 3, 't_closeness', 0.2
    ) OVER () AS id
    FROM survey
);

SELECT min(n) AS smallest_class, min(l) AS fewest_incomes
FROM (SELECT count(*) AS n, count(DISTINCT income) AS l FROM masked GROUP BY region, job, age);
