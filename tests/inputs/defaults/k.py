def twice(point):
    return {"v": 2 * point.params["k"]}
