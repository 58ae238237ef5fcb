-- The flows to and from the victims in Akvorado's ClickHouse, as a traffic or baseline
-- file. Put in your own first and last victim. See docs/tasks/exporters.md.
WITH
    toIPv6('::ffff:203.0.113.0') AS first_victim,
    toIPv6('::ffff:203.0.113.255') AS last_victim,
    -- The newest flows are still on their way into the table.
    now() - 10 AS period_end,
    period_end - {seconds:UInt32} AS period_start
SELECT
    toUnixTimestamp(TimeReceived) AS time,
    toString(SrcAddr) AS src,
    toString(DstAddr) AS dst,
    Proto AS protocol,
    SrcPort AS sport,
    DstPort AS dport,
    TCPFlags AS flags,
    Packets AS packets,
    Bytes AS bytes,
    SamplingRate AS sampling_rate
FROM flows
WHERE TimeReceived >= period_start AND TimeReceived < period_end
    AND (DstAddr BETWEEN first_victim AND last_victim AND InIfBoundary != 'internal'
        OR SrcAddr BETWEEN first_victim AND last_victim)
UNION ALL
-- A row without addresses marks each end of the period, so that a few flows give a right
-- rate. With no flow at all the query fails: silence is not peace.
SELECT
    arrayJoin([toUnixTimestamp(min(TimeReceived)), toUnixTimestamp(max(TimeReceived) + 1)]),
    '0.0.0.0', '0.0.0.0', 0, 0, 0, 0, throwIf(count() = 0, 'Akvorado has no flows'), 0, 1
FROM flows
WHERE TimeReceived >= period_start AND TimeReceived < period_end
FORMAT CSVWithNames
