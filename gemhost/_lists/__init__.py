"""Vendors' lists of IDs: their entries, and reading them from files. It knows nothing of links.

A text or a workbook becomes sheets of cells, which `blocks` cuts at their headers and titles. `layout` then
gives each column a role. What the user says (`given`) is final. Otherwise the heading proposes a role, and
the cells can overrule it: an "Alarm code" of 2 and 6 is a category. `header` picks the column of IDs, and
`headless` judges by their cells the columns that no heading explains.

`tables` weighs the evidence that a table lists IDs at all. A heading such as SVID is enough. A numbered table
may be anything, so the name of its sheet or file, or a title above it, has to say what it lists. A table with
too little evidence is left out with a warning if the file has a better one, and is an error if not.

A doubt about the IDs is an error, and a doubt about another column is usually a warning. Each comes with the
`columns=` that would settle it. Last, `rows` reads the entries, and `collation` joins those that share an ID.
"""
