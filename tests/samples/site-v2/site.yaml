# Saved by radiotrack's page (e3074676), which replaces this file when you edit there.
version: 2
anchors:
- {anchor: '0101', room: Study, floor: Ground floor, x: 1.0, y: 1.0}
- {anchor: sofa, room: Lounge, floor: Ground floor, x: 7.0, y: 3.0}
anchor_names: {'0101': Desk lamp}
devices:
- {id: keys, name: Car keys}
- {id: 'phone:*'}
exclude_devices:
- {id: 'phone:guest'}
floors:
- name: Ground floor
  elevation: 0.0
  picture:
    file: ground.png
    width: 10.0
    origin: [-1.0, -0.5]
  rooms:
  - name: Study
    points: [[0.0, 0.0], [5.0, 0.0], [5.0, 4.0], [0.0, 4.0]]
  - name: Lounge
    points: [[5.0, 0.0], [8.0, 0.0], [8.0, 4.0], [5.0, 4.0]]
  walls_from_rooms: true
  doors:
  - [5.0, 1.0, 5.0, 2.0]
