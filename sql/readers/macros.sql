-- In: the text of one cell. Out: that text in a simpler form, or what it looks like.

-- A number or a date that was typed in the full-width digits of an East Asian keyboard.
CREATE OR REPLACE MACRO narrow_digits(text) AS
    CASE WHEN regexp_full_match(text, '[-0-9/.,０-９－／．，年月日]+') AND regexp_matches(text, '[０-９－／．，]')
    THEN translate(text, '０１２３４５６７８９－／．，', '0123456789-/.,') ELSE text END;

-- Without spaces, tabs, no-break spaces and byte-order marks around it, or the ="0042" that guards a code from Excel.
-- An accented letter becomes one character and a no-break space a space, so that labels which look the same are the same.
CREATE OR REPLACE MACRO unpadded(raw) AS
    CASE WHEN regexp_full_match(raw, '[!-<>-~]([ -~]*[!-~])?') THEN raw
    ELSE narrow_digits(regexp_replace(
        regexp_replace(
            replace(nfc_normalize(raw), chr(160), ' '), '^[\s\pZ\x{200B}\x{FEFF}]+|[\s\pZ\x{200B}\x{FEFF}]+$', '', 'g'
        ),
        '^="(.*)"$', '\1'
    )) END;

-- A timestamp's own date: the time of day and the zone are cut off, never applied.
CREATE OR REPLACE MACRO without_time(text) AS regexp_replace(
    text,
    '(?i)(,? +(at )?|[T_:])\d\d?:\d\d(:\d\d([.,:]\d+)?)?[\s\pZ]*([ap]\.?m\.?)? *(Z|[A-Z]{3,4})? *([+-]\d\d?(:?\d\d)?)?$',
    ''
);

-- In 1.234 and 1,234 the mark may be for decimals or for a group of thousands. A code has a zero or a sign to lose.
CREATE OR REPLACE MACRO shape_of(text) AS CASE
    WHEN regexp_full_match(text, '0|-?[1-9]\d{0,17}') THEN 'integer'
    WHEN regexp_full_match(text, '\d{4}-\d\d-\d\d') AND TRY_CAST(text AS DATE) > DATE '0001-01-01' THEN 'iso'
    WHEN contains(text, ':') THEN CASE
        WHEN regexp_full_match(text, '\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z|[+-][\d:]+)?')
            AND TRY_CAST(left(text, 10) AS DATE) > DATE '0001-01-01' THEN 'iso timed'
        ELSE 'timed' END
    WHEN NOT regexp_full_match(text, '[-+−]?[.,]?\d[\d.,''’\pZ]*([eE][-+]?\d+)?') THEN 'other'
    WHEN regexp_full_match(text, '[-+]?\d+|0\d+\.\d+') THEN 'code'
    WHEN regexp_full_match(text, '[-+−]?[1-9]\d{0,2}\.\d{3}') THEN 'point or group'
    WHEN regexp_full_match(text, '[-+−]?[1-9]\d{0,2},\d{3}') THEN 'comma or group'
    WHEN regexp_full_match(text, '−\d+|[-+−]?[1-9]\d{0,2}([''’\pZ]\d{3})+|-?\d[eE][-+]\d+') THEN 'spaced'
    WHEN regexp_full_match(text, '[-+−]?(\d*\.\d+([eE][-+]?\d+)?|[1-9]\d{0,2}([,''’\pZ]\d{3})+\.\d+|[1-9]\d{0,2}(,\d{3})+)')
        THEN 'point'
    WHEN regexp_full_match(text, '[-+−]?(\d*,\d+([eE][-+]?\d+)?|[1-9]\d{0,2}([.''’\pZ]\d{3})+,\d+|[1-9]\d{0,2}(\.\d{3})+)')
        THEN 'comma'
    ELSE 'other'
END;

CREATE OR REPLACE MACRO is_plain_text(raw) AS regexp_full_match(raw, '[1-9]\d{0,17}(\.\d+)?|[A-Za-z][-\w]{4,}');

CREATE OR REPLACE MACRO plain_number(text, decimal_mark, group_mark) AS replace(
    replace(regexp_replace(replace(text, group_mark, ''), '[''’\pZ]', '', 'g'), decimal_mark, '.'), '−', '-'
);

-- A year, month or day from a column of its own; ? if it has no value.
CREATE OR REPLACE MACRO part_text(part) AS coalesce(
    regexp_replace(regexp_replace(trim(CAST(part AS VARCHAR)), '\.0+$', ''), '(?i)^(|\.|-|na|n/a|nan|null)$', '?'), '?'
);

-- Without four digits of a year first, the text could be read in another order.
CREATE OR REPLACE MACRO date_text(year, month, day) AS CASE
    WHEN length(part_text(year)) = 4 THEN part_text(year) || '-' || part_text(month) || '-' || part_text(day)
    WHEN part_text(year) || part_text(month) || part_text(day) <> '???' THEN 'no year'
END;
