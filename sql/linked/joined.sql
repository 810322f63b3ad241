-- In: a person's row. Out: the row, with the columns of their row in a joined table, which are empty if they have none.
SELECT people.*
    , joined.{columns.name}
FROM ({people}) AS people
LEFT JOIN ({joined}) AS joined ON joined.__id = people.__key
