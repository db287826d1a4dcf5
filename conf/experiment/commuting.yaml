# @package _global_
# The commuting pairs of II moves on three links.
measure: commuting
