"""Defaults that have changed on purpose since a release. Nothing else can be excused."""

# Each entry gives the new default as the failing test prints it, under a comment that says why
# programs which leave the argument out still get what they asked for. For example:
#
#     # None chooses the depth from the model, and is never shallower than before.
#     "salmonjax.spawner_recruit.fit(max_tree_depth)": "None",
#     "salmonjax fit --max-tree-depth": "None",
CHANGED_DEFAULTS: dict[str, str] = {
    # The flag repeats, and without it the timing is still that of all years.
    "salmonjax inseason --timing": "None",
    "salmonjax check inseason --timing": "None",
}
