# Every weight is 0: a start for the keys energy.*.
length: 0
