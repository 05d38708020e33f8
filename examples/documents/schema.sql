CREATE TABLE members (person text, team text, PRIMARY KEY (person, team));
CREATE TABLE documents (id bigint PRIMARY KEY, title text NOT NULL, team text NOT NULL);
CREATE TABLE suspensions (person text PRIMARY KEY);

INSERT INTO documents VALUES (1, 'Budget', 'finance'), (2, 'Payroll', 'finance'), (3, 'Roadmap', 'product');
