"""The shape of a trace that an OTLP receiver has got."""


def root_of(trace):
    """The call's span. Every other is its child, or a step under one of its children."""
    (root,) = [span for _, span in trace if span.name == "call"]
    children = {span.span_id for _, span in trace if span.parent_span_id == root.span_id}
    orphans = [
        span.name
        for _, span in trace
        if span is not root and span.parent_span_id not in {root.span_id, *children}
    ]
    assert orphans == []
    assert len({span.span_id for _, span in trace}) == len(trace)
    return root


def attributes_of(span):
    values = {each.key: each.value for each in span.attributes}
    return {
        k.removeprefix("trunkline."): getattr(v, v.WhichOneof("value")) for k, v in values.items()
    }


def lasted_ms(span):
    return (span.end_time_unix_nano - span.start_time_unix_nano) / 1e6
