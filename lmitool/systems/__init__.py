"""Linear systems and the sets around them: input forms, coordinates, responses, boxes, regions and ellipsoids."""
