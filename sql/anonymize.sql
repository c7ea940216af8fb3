-- 5-anonymous jobs and ages within each region. Group numbers start again in each stratum.
CREATE EXTERNAL TABLE job STORED AS HIERARCHY LOCATION 'examples/jobs.csv';
CREATE EXTERNAL TABLE survey STORED AS CSV LOCATION 'examples/survey.csv';

CREATE TABLE masked AS
SELECT region,
       mean_m(job) OVER (PARTITION BY region, id) AS job,
       avg(age) OVER (PARTITION BY region, id) AS age,
       income
FROM (SELECT *, microaggregation_group(5, job, 'job', age, 'numeric') OVER (PARTITION BY region) AS id FROM survey);

SELECT min(n) AS smallest_class FROM (SELECT count(*) AS n FROM masked GROUP BY region, job, age);
