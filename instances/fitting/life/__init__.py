"""Life distributions, fitted to a plant's records. Start at `fit`.

`reading` finds each column's role (`roles`), asks about columns that it would leave unread
(`doubts`), and tells what happened in each row (`events`). From those come the `observations`,
which for a log are the spans between jobs (`logs`). Each kind's observations are a `sample`, whose
`likelihood` is maximised. The `result` can be written as a table of `components`.
"""
