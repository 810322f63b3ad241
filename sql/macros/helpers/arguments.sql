-- Turn a caller's arguments into pieces of a query. Names and text always go in quoted.
CREATE OR REPLACE MACRO as_name(name) AS '"' || replace(coalesce(CAST(name AS VARCHAR), ''), '"', '""') || '"';
CREATE OR REPLACE MACRO as_text(value) AS
    coalesce('''' || replace(CAST(value AS VARCHAR), '''', '''''') || '''', 'CAST(NULL AS VARCHAR)');
CREATE OR REPLACE MACRO as_number(value) AS 'CAST(''' || CAST(value AS DOUBLE) || ''' AS DOUBLE)';

-- These start a line that has a condition, and keep the line or turn it into a comment.
CREATE OR REPLACE MACRO only_if(value) AS CASE WHEN CAST(value AS VARCHAR) <> 'false' THEN '' ELSE '--' END;
CREATE OR REPLACE MACRO unless(value) AS CASE WHEN CAST(value AS VARCHAR) <> 'false' THEN '--' ELSE '' END;
CREATE OR REPLACE MACRO concatenated(texts) AS coalesce(list_aggregate(texts, 'string_agg', ''), '');

CREATE OR REPLACE MACRO refuse(message) AS error('survdb: ' || message);
CREATE OR REPLACE MACRO one_of(label, value, choices) AS
    CASE WHEN list_contains(choices, CAST(value AS VARCHAR)) THEN as_text(value)
    ELSE refuse(concat(label, ' cannot be ', value, '. Choose from: ', list_aggregate(choices, 'string_agg', ', '), '.'))
    END;
CREATE OR REPLACE MACRO checked_size(label, value) AS
    CASE WHEN value > 0 AND isfinite(CAST(value AS DOUBLE)) THEN as_number(value)
    ELSE refuse(concat(label, ' cannot be ', value, '. Give a number above 0, such as 1000 or 100000.')) END;

SET VARIABLE off_table = CAST(off_table AS BOOLEAN);
SET VARIABLE per = checked_size('per', per);
SET VARIABLE level =
    CASE WHEN level > 0 AND level <= 0.9999 THEN as_number(level)
    ELSE refuse(concat('level cannot be ', level, '. Give a fraction above 0 and up to 0.9999, such as 0.95.')) END;

-- Columns are given as 'a,b' or ['a', 'b']. The pattern is written for each, with its name {0} and number {1}.
CREATE OR REPLACE MACRO name_list(names) AS
    CASE WHEN typeof(names) LIKE '%[]' THEN CAST(names AS VARCHAR[])
    ELSE regexp_extract_all(CAST(names AS VARCHAR), '[^, ](?:[^,]*[^, ])?') END;
CREATE OR REPLACE MACRO for_each(names, pattern) AS
    concatenated(list_transform(name_list(names), lambda each_name, place: format(pattern, as_name(each_name), place)));

-- The strata travel as stratum_1, stratum_2 and so on. Each of these lists ends in a comma or AND, or is empty.
SET VARIABLE read_by = for_each("by", '{0} AS stratum_{1}, ');
SET VARIABLE by = for_each("by", 'stratum_{1}, ');
SET VARIABLE order_by = for_each("by", 'stratum_{1} ASC NULLS LAST, ');
SET VARIABLE same_strata = for_each("by", 'a.stratum_{1} IS NOT DISTINCT FROM b.stratum_{1} AND ');

-- DuckDB would quietly rename the second of two columns of one name. `taken` matches the output's own names.
CREATE OR REPLACE MACRO strata_out(names, taken) AS
    CASE WHEN regexp_matches(for_each(names, '{0}'), '(?i)"(' || taken || ')"')
    THEN refuse('A column in by has the name of a column of the result. Rename it first.')
    ELSE for_each(names, 'stratum_{1} AS {0}, ') END;

-- The caller's table, which must have the `wanted` columns. Any that it lacks are added as empty ones, so that
-- the query gets as far as saying which, and DuckDB does not answer with a page of SQL that the caller never wrote.
CREATE OR REPLACE MACRO table_with(name, wanted) AS
    format(
        '(FROM (FROM query_table({0}) UNION ALL BY NAME SELECT {1} WHERE FALSE) WHERE (
            SELECT CASE WHEN len(lacking) = 0 THEN TRUE ELSE error(concat(
                ''survdb: '', {0}, '' has no column '', lacking[1], ''. Its columns are: '', held, ''.''
            )) END
            FROM (
                SELECT string_agg(column_name, '', '') AS held, list(lower(column_name)) AS folded,
                    list_filter([{2}], lambda each_name: NOT list_contains(folded, lower(each_name))) AS lacking
                FROM (DESCRIBE FROM query_table({0}))
            )
        ))',
        as_text(name),
        list_aggregate(list_transform(folded_names(wanted), lambda each_name: 'NULL AS ' || as_name(each_name)), 'string_agg', ', '),
        list_aggregate(list_transform(wanted, lambda each_name: as_text(each_name)), 'string_agg', ', ')
    );
CREATE OR REPLACE MACRO folded_names(names) AS list_distinct(list_transform(names, lambda each_name: lower(each_name)));
CREATE OR REPLACE MACRO names_in(names) AS coalesce(name_list(names), CAST([] AS VARCHAR[]));
