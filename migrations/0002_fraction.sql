-- Every job's progress has a fraction. The first release stored none.
UPDATE jobs SET progress = '{"fraction":0.0,' || substr(progress, 2) WHERE progress NOT LIKE '%"fraction":%';
